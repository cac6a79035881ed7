_target_: dcdescent.solvers.PDCAe
restart_every: 200 # steps between fixed restarts of the extrapolation
