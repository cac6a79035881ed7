_target_: dcdescent.solvers.DCA
inner_tol: 1.0e-4 # each subproblem is solved to this optimality
