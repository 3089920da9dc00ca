// The mass of HH -> bb tautau, in a ROOT program that used to call HHKinFit2. It prints each event's mass,
// log-likelihood and status.
//
//     mmc-fast export -o mmc --system hh=125,125
//     c++ -O2 -Immc bbtautau.cpp mmc/mmc_fast.o $(root-config --cflags --libs) -o bbtautau
//     ./bbtautau data/hh.root
#include <cstdio>
#include <memory>
#include <string>

#include <TFile.h>
#include <TLeaf.h>
#include <TLorentzVector.h>
#include <TMatrixD.h>
#include <TTree.h>
#include <TVector2.h>

#include "mmc_fast.h"

template <class Particle> void set_momentum(Particle &particle, const TLorentzVector &p)
{
    particle.pt = p.Pt();
    particle.eta = p.Eta();
    particle.phi = p.Phi();
    particle.mass = p.M();
}

// It takes the arguments of HHKinFitMasterHeavyHiggs, and also the legs' PDG ids: 11, 13, or 15 for a hadronic tau.
mmc_fast_result fit_hh(const TLorentzVector &b1, const TLorentzVector &b2, const TLorentzVector &tau1,
                       const TLorentzVector &tau2, const TVector2 &met, const TMatrixD &covariance, double sigma1,
                       double sigma2, int pdg_id1, int pdg_id2)
{
    mmc_fast_input input = mmc_fast_not_measured;
    set_momentum(input.b1, b1);
    set_momentum(input.b2, b2);
    set_momentum(input.tau1, tau1);
    set_momentum(input.tau2, tau2);
    input.tau1.pdg_id = pdg_id1;
    input.tau2.pdg_id = pdg_id2;
    if (sigma1 > 0) // as in HHKinFit2, -1 asks for the default
        input.b1.energy_resolution = sigma1;
    if (sigma2 > 0)
        input.b2.energy_resolution = sigma2;
    input.met.x = met.X();
    input.met.y = met.Y();
    input.met.cov_xx = covariance(0, 0);
    input.met.cov_xy = covariance(0, 1);
    input.met.cov_yy = covariance(1, 1);
    return mmc_fast_reconstruct(&input);
}

int main(int count, char **arguments)
{
    const std::unique_ptr<TFile> file(count == 2 ? TFile::Open(arguments[1]) : nullptr);
    TTree *const tree = file ? file->Get<TTree>("Events") : nullptr;
    if (!tree) {
        std::fputs("Name a ROOT file like data/hh.root.\n", stderr);
        return 1;
    }
    const auto value = [&](const std::string &name) { return tree->GetLeaf(name.c_str())->GetValue(); };
    const auto momentum = [&](const std::string &name) {
        TLorentzVector p;
        p.SetPtEtaPhiM(value(name + "_pt"), value(name + "_eta"), value(name + "_phi"), value(name + "_mass"));
        return p;
    };

    for (Long64_t entry = 0; entry < tree->GetEntries(); ++entry) {
        tree->GetEntry(entry);
        const TLorentzVector b1 = momentum("b1"), b2 = momentum("b2"), tau1 = momentum("tau1"), tau2 = momentum("tau2");
        const double sigma1 = value("b1_resolution") * b1.E(), sigma2 = value("b2_resolution") * b2.E();
        const TVector2 met(value("met_x"), value("met_y"));
        TMatrixD covariance(2, 2);
        covariance(0, 0) = value("met_cov_xx");
        covariance(0, 1) = covariance(1, 0) = value("met_cov_xy");
        covariance(1, 1) = value("met_cov_yy");

        // With HHKinFit2, this was:
        //
        //     HHKinFit2::HHKinFitMasterHeavyHiggs fit(b1, b2, tau1, tau2, met, covariance, sigma1, sigma2);
        //     fit.addHypo(125, 125);
        //     fit.fit();
        //     std::printf("%g %g %d\n", fit.getMH(), fit.getChi2(), fit.getConvergence());
        const mmc_fast_result fit =
            fit_hh(b1, b2, tau1, tau2, met, covariance, sigma1, sigma2, value("tau1_pdg_id"), value("tau2_pdg_id"));
        std::printf("%g %g %u\n", fit.hh_mass, fit.hh_log_likelihood, fit.status);
    }
}
