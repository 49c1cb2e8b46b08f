"""How well the steps that each rule saves rebuild a run. `scripts/fidelity` runs this."""
