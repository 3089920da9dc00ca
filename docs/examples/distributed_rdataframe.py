"""The mass in a distributed RDataFrame. First make the library, in a folder that the workers can read:

mmc-fast export -o mmc
cc -shared -o mmc/libmmc_fast.so mmc/mmc_fast.o -lm
python distributed_rdataframe.py mmc data/higgs.root
"""

import sys
from pathlib import Path

import ROOT
from distributed import Client

LEGS = [f"tau{leg}_{field}" for leg in (1, 2) for field in ("pt", "eta", "phi", "mass", "pdg_id")]
MET = ["met_x", "met_y", "met_cov_xx", "met_cov_xy", "met_cov_yy"]

if __name__ == "__main__":
    folder, path = (Path(each).resolve() for each in sys.argv[1:])
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        ROOT.RDF.Distributed.DistributeSharedLibs(str(folder / "libmmc_fast.so"))
        ROOT.RDF.Distributed.DistributeHeaders(str(folder / "mmc_fast.h"))
        frame = ROOT.RDataFrame("Events", str(path), executor=client)
        frame = frame.Define("mmc_mass", f"mmc_fast_event({', '.join(LEGS + MET)}).mass")
        print(frame.Mean("mmc_mass").GetValue())
