_target_: dcdescent.solvers.RCSD
s: 1.0 # block i is drawn with probability proportional to L_i^(1 - s)
step_scale: 1.0 # gamma / L, above 1/2
