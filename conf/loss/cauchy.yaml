_target_: dcdescent.losses.Cauchy
# The loss is convex for residuals up to this size. null is 1, but in pipeline=fit it follows the target.
delta: null
