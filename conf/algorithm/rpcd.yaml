_target_: dcdescent.solvers.RPCD
shuffle: true # false visits the blocks in order
step_scale: 1.0 # gamma / L
