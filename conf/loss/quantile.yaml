_target_: dcdescent.losses.Quantile
quantile: 0.5
delta: 1.0e-2 # the loss is quadratic for residuals up to this size
