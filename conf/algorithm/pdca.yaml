_target_: dcdescent.solvers.PDCA
