/* Reads an event from each line, and prints its mass and status.
 *
 *     mmc-fast export -o mmc
 *     cc -O2 -Immc masses.c mmc/mmc_fast.o -lm -o masses
 *     echo 32 0.4 0.1 0.106 13  45 -0.3 2.6 0.8 15  18 15  225 0 225 | ./masses
 */
#include <stdio.h>

#include "mmc_fast.h"

int main(void)
{
    float pt1, eta1, phi1, mass1, pt2, eta2, phi2, mass2, met_x, met_y, cov_xx, cov_xy, cov_yy;
    int pdg_id1, pdg_id2;
    while (scanf("%f %f %f %f %d %f %f %f %f %d %f %f %f %f %f", &pt1, &eta1, &phi1, &mass1, &pdg_id1, &pt2, &eta2,
                 &phi2, &mass2, &pdg_id2, &met_x, &met_y, &cov_xx, &cov_xy, &cov_yy) == 15) {
        mmc_fast_result r = mmc_fast_event(pt1, eta1, phi1, mass1, pdg_id1, pt2, eta2, phi2, mass2, pdg_id2,
                                           met_x, met_y, cov_xx, cov_xy, cov_yy);
        printf("%.9g %u\n", r.mass, r.status);
    }
    return 0;
}
