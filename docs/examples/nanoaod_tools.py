"""A NanoAOD-tools module: the mass of the leading muon and the leading τ apart from it.

nano_postproc.py output/ nano.root -I nanoaod_tools DiTauMass
"""

import math
from typing import Any

from PhysicsTools.NanoAODTools.postprocessing.framework.datamodel import Collection, Object
from PhysicsTools.NanoAODTools.postprocessing.framework.eventloop import Module

import mmc_fast


class DiTauMass(Module):
    def __init__(self) -> None:
        super().__init__()
        self.calculator = mmc_fast.Calculator()

    def beginFile(self, input_file: Any, output_file: Any, input_tree: Any, output_tree: Any) -> None:
        self.met = "PFMET" if input_tree.GetBranch("PFMET_pt") else "MET"  # NanoAOD v15 has no MET_pt
        self.out = output_tree
        self.out.branch("mmc_mass", "F")

    def analyze(self, event: Any) -> bool:
        pairs = ((mu, tau) for mu in Collection(event, "Muon") for tau in Collection(event, "Tau"))
        mu, tau = next((pair for pair in pairs if pair[0].DeltaR(pair[1]) > 0.5), (None, None))
        if mu is None:
            return False
        met = Object(event, self.met)
        first, second = (mu.pt, mu.eta, mu.phi, mu.mass, 13), (tau.pt, tau.eta, tau.phi, tau.mass, 15)
        met_x, met_y = met.pt * math.cos(met.phi), met.pt * math.sin(met.phi)
        result = self.calculator(*first, *second, met_x, met_y, met.covXX, met.covXY, met.covYY)
        self.out.fillBranch("mmc_mass", result.mass)
        return True
