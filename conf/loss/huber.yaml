_target_: dcdescent.losses.Huber
delta: 1.0e-2 # the loss is quadratic for residuals up to this size
