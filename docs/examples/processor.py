"""A complete coffea processor: the mass of the μτ pair in NanoAOD.

python processor.py nano.root [more.root ...]
"""

import sys
from typing import Any

import awkward as ak
import hist
from coffea import processor
from coffea.nanoevents import NanoAODSchema

import mmc_fast


class DiTauMass(processor.ProcessorABC):
    def process(self, events: Any) -> dict[str, hist.Hist]:
        muons, taus = events.Muon[events.Muon.pt > 20], events.Tau[events.Tau.pt > 20]
        muon, tau = mmc_fast.choose_pair(muons, taus)  # None where an event has no pair
        met = events.MET if "MET" in events.fields else events.PuppiMET  # NanoAOD v15 has no MET

        result = mmc_fast.reconstruct(muon, tau, met)

        masses = hist.Hist.new.Regular(60, 0, 300, name="mass", label="di-τ mass [GeV]").Int64()
        solved = result.status & mmc_fast.Status.NO_RESULT == 0
        return {events.metadata["dataset"]: masses.fill(ak.drop_none(result.mass[solved]))}

    def postprocess(self, accumulator: Any) -> None:
        pass


def histogram(files: list[str], executor: Any, chunksize: int = 100_000) -> hist.Hist:
    runner = processor.Runner(executor=executor, schema=NanoAODSchema, chunksize=chunksize)
    return runner({"sample": files}, processor_instance=DiTauMass(), treename="Events")["sample"]


if __name__ == "__main__":
    print(histogram(sys.argv[1:], processor.FuturesExecutor(workers=2)))
