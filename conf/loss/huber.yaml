_target_: dcdescent.losses.Huber
# The loss is quadratic for residuals up to this size. null is 0.01, but in pipeline=fit it follows the target.
delta: null
