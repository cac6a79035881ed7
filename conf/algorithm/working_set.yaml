_target_: dcdescent.solvers.WorkingSet
