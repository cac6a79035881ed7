_target_: dcdescent.losses.NegativeBinomial
dispersion: null # the variance is mean + dispersion * mean^2. null is 1, but pipeline=fit estimates it
