_target_: dcdescent.solvers.RPCD
shuffle: true # false visits the blocks in order
step_scale: 1.0 # gamma / L
order: null # instead of shuffle: a list of the blocks' numbers, from 0 on
gamma: null # instead of step_scale: a list with a gamma for each block
