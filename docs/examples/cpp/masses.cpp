// Reads an event from each line into arrays, and prints two exports' results: the mass from each, and the
// log-likelihood ratio of H to Z from the second.
//
//     mmc-fast export -o mmc
//     mmc-fast export -o mmc --name higgs --hypothesis z=91.19 --hypothesis h=125
//     cmake -B build && cmake --build build
//     echo 32 0.4 0.1 0.106 13  45 -0.3 2.6 0.8 15  18 15  225 0 225 | build/masses
#include <iostream>
#include <vector>

#include "higgs.h"
#include "mmc_fast.h"

struct Legs {
    std::vector<float> pt, eta, phi, mass;
    std::vector<int32_t> pdg_id;
};

template <class... Columns> void read(Columns &...columns) { (std::cin >> ... >> columns.emplace_back()); }

int main()
{
    Legs a, b;
    std::vector<float> x, y, xx, xy, yy;
    while (std::cin >> std::ws && !std::cin.eof())
        read(a.pt, a.eta, a.phi, a.mass, a.pdg_id, b.pt, b.eta, b.phi, b.mass, b.pdg_id, x, y, xx, xy, yy);

    const auto run = [&](auto function, auto &results) {
        function(x.size(), a.pt.data(), a.eta.data(), a.phi.data(), a.mass.data(), a.pdg_id.data(), b.pt.data(),
                 b.eta.data(), b.phi.data(), b.mass.data(), b.pdg_id.data(), x.data(), y.data(), xx.data(), xy.data(),
                 yy.data(), results.data());
    };
    std::vector<mmc_fast_result> plain(x.size());
    std::vector<higgs_result> ratio(x.size());
    run(mmc_fast_events, plain);
    run(higgs_events, ratio);

    std::cout.precision(9);
    for (size_t i = 0; i < x.size(); ++i)
        std::cout << plain[i].mass << ' ' << ratio[i].mass << ' '
                  << ratio[i].log_likelihood_at_h - ratio[i].log_likelihood_at_z << '\n';
}
