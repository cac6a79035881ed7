# Solve one problem with one algorithm, and log the run.
_target_: dcdescent.pipelines.solve.run
