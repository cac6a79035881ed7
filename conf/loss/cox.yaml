_target_: dcdescent.losses.Cox
ties: efron # or breslow
