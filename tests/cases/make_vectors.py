"""Write vectors.root with real ROOT: one event's τ and MET in each class, split and not, single and in lists."""

import ROOT

CODE = """
using namespace ROOT::Math;
template <class T> void add(TTree& tree, std::string name, T value) {
    tree.Branch((name + "_split").c_str(), new T(value), 32000, 99);
    tree.Branch((name + "_whole").c_str(), new T(value), 32000, 0);
}
void fill() {
    TFile file("vectors.root", "RECREATE");
    TTree tree("t", "");
    PtEtaPhiMVector muon(32, 0.4, 0.1, 0.105), tau(45, -0.3, 2.6, 0.8), soft(20, 2, 2, 0.5), met(23.4, 0, 0.695, 0);
    TLorentzVector old(tau.X(), tau.Y(), tau.Z(), tau.E()), old_soft(soft.X(), soft.Y(), soft.Z(), soft.E());
    tree.Branch("muon", &muon);
    tree.Branch("muons", new std::vector<PtEtaPhiMVector>{muon});
    add(tree, "tau_old", old);
    add(tree, "tau_ptm", tau);
    add(tree, "tau_pte", PtEtaPhiEVector(tau));
    add(tree, "tau_xyzt", XYZTVector(tau));
    add(tree, "tau_xyzm", PxPyPzMVector(tau));
    add(tree, "taus_old", std::vector<TLorentzVector>{old_soft, old});
    add(tree, "taus_ptm", std::vector<PtEtaPhiMVector>{soft, tau});
    add(tree, "taus_xyzt", std::vector<XYZTVector>{XYZTVector(soft), XYZTVector(tau)});
    add(tree, "taus_rvec", ROOT::RVec<PtEtaPhiMVector>{soft, tau});
    add(tree, "met_ptm", met);
    add(tree, "met_old", TVector2(met.X(), met.Y()));
    add(tree, "met_xy", XYVector(met.X(), met.Y()));
    add(tree, "met_polar", Polar2DVector(23.4, 0.695));
    add(tree, "met_rho", RhoEtaPhiVector(23.4, 0, 0.695));
    tree.Fill();
    tree.Fill();
    tree.Write();
}
"""

if __name__ == "__main__":
    headers = "Math/Vector2D.h;Math/Vector3D.h;Math/Vector4D.h;TLorentzVector.h;ROOT/RVec.hxx;vector"
    lists = "vector<TLorentzVector>;vector<ROOT::Math::PtEtaPhiMVector>;ROOT::VecOps::RVec<ROOT::Math::PtEtaPhiMVector>"
    ROOT.gInterpreter.GenerateDictionary(lists, headers)
    ROOT.gInterpreter.Declare("".join(f"#include <{header}>\n" for header in headers.split(";")) + CODE)
    ROOT.fill()
