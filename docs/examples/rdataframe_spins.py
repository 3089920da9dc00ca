"""The CP angle of μτ pairs in NanoAOD v15, with RDataFrame. It also varies the τ's energy scale by 3%.

python rdataframe_spins.py nano.root phi_cp.root
"""

import math
import sys

import ROOT

import mmc_fast

IMPACT = {"ip_x": "IPx", "ip_y": "IPy", "ip_z": "IPz", "ip_significance": "ipLengthSig"}
OF_BOTH = {"pt": "pt", "eta": "eta", "phi": "phi", "charge": "charge", **IMPACT}
OF_A_TAU = {"decay_mode": "decayMode", "fine_decay_mode": "decayModePNet", "has_sv": "hasRefitSV"}
OF_A_TAU |= {f"sv_{axis}": f"refitSV{axis}" for axis in "xyz"}
COVARIANCE = {"xx": "00", "xy": "10", "xz": "20", "yy": "11", "yz": "21", "zz": "22"}
OF_A_TAU |= {f"sv_cov_{axes}": f"refitSVcov{digits}" for axes, digits in COVARIANCE.items()}
OF_A_PRODUCT = {"product_pt": "pt", "product_eta": "eta", "product_phi": "phi", "product_pdg_id": "pdgId"}

ROOT.EnableImplicitMT()
frame = ROOT.RDataFrame("Events", sys.argv[1])
frame = frame.Define("scale", "1.f").Vary("scale", "ROOT::RVecF{0.97f, 1.03f}", ["down", "up"])

# Take the first muon, and the hardest τ of the other charge that lies apart from it. Add your own identification.
frame = frame.Filter("nMuon > 0 && nPVBS > 0")
apart = "hypot(Tau_eta - Muon_eta[0], DeltaPhi(Tau_phi, Muon_phi[0])) > 0.5"
frame = frame.Define("is_good", f"scale * Tau_pt > 20 && Tau_charge != Muon_charge[0] && {apart}")
frame = frame.Filter("Any(is_good)").Define("tau", "int(ArgMax(Tau_pt * is_good))")

muon = {field: f"Muon_{name}[0]" for field, name in OF_BOTH.items()} | {"pdg_id": 13}
tau = {field: f"Tau_{name}[tau]" for field, name in (OF_BOTH | OF_A_TAU).items()}
tau |= {field: f"TauProd_{name}[TauProd_tauIdx == tau]" for field, name in OF_A_PRODUCT.items()}
tau |= {"pt": "scale * Tau_pt[tau]", "mass": "scale * Tau_mass[tau]"}  # the products follow their leg's pT
met = {
    "x": "PuppiMET_pt * cos(PuppiMET_phi) - (scale - 1) * Tau_pt[tau] * cos(Tau_phi[tau])",
    "y": "PuppiMET_pt * sin(PuppiMET_phi) - (scale - 1) * Tau_pt[tau] * sin(Tau_phi[tau])",
    "cov_xx": "PuppiMET_covXX",
    "cov_xy": "PuppiMET_covXY",
    "cov_yy": "PuppiMET_covYY",
}
vertex = {axis: f"PVBS_{axis}[0]" for axis in "xyz"}

calculator = mmc_fast.Calculator(outputs="spin", parent_mass=125)
frame = mmc_fast.define(frame, tau1=muon, tau2=tau, met=met, primary_vertex=vertex, calculator=calculator)
frame = frame.Filter("std::isfinite(mmc_phi_cp)")
nominal = frame.Histo1D(("phi_cp", ";#phi_{CP};sum of weights", 12, 0, math.tau), "mmc_phi_cp", "mmc_cp_weight")
histograms = ROOT.RDF.Experimental.VariationsFor(nominal)
with ROOT.TFile.Open(sys.argv[2], "RECREATE") as output:
    for key in map(str, histograms.GetKeys()):
        output.WriteObject(histograms[key], key.replace(":", "_"))
        print(f"{key}: {histograms[key].GetEntries():.0f} pairs")
