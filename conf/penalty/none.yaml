_target_: dcdescent.penalties.NoPenalty
