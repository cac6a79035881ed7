_target_: dcdescent.losses.Cauchy
delta: 1.0 # the loss is convex for residuals up to this size
