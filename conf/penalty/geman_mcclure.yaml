_target_: dcdescent.penalties.GemanMcClure
lam: null
theta: null # the penalty is half its limit at theta; null is 1, but a search chooses it
