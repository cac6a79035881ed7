_target_: dcdescent.penalties.MCP
lam: null
theta: null # the penalty is flat beyond theta * lam; null is 3, but a search chooses it
