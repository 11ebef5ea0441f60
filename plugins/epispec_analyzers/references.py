"""The sources of the methods, as reports list them."""

NEXT_GENERATION = (
    "P. van den Driessche and J. Watmough (2002), Math. Biosci. 180, 29-48: the "
    "next-generation matrix."
)
PERIODIC_R0 = (
    "W. Wang and X.-Q. Zhao (2008), J. Dyn. Differ. Equ. 20, 699-717: R0 in a periodic environment."
)
DIRECTION = (
    "C. Castillo-Chavez and B. Song (2004), Math. Biosci. Eng. 1, 361-404: the direction of the "
    "bifurcation."
)
BIFURCATIONS = (
    "Yu. A. Kuznetsov, Elements of Applied Bifurcation Theory, Springer: continuation, normal "
    "forms and cycles."
)
EXACT_ALGEBRA = "FLINT, the Fast Library for Number Theory: polynomial and interval arithmetic."
LYAPUNOV_FUNCTIONS = (
    "Z. Shuai and P. van den Driessche (2013), SIAM J. Appl. Math. 73, 1513-1532: "
    "Lyapunov functions."
)
PERSISTENCE = "J. K. Hale and P. Waltman (1989), SIAM J. Math. Anal. 20, 388-395: persistence."
EXPONENTS = (
    "G. Benettin, L. Galgani, A. Giorgilli and J.-M. Strelcyn (1980), Meccanica 15, 9-20: "
    "Lyapunov exponents."
)
ELASTICITIES = (
    "N. Chitnis, J. M. Hyman and J. M. Cushing (2008), Bull. Math. Biol. 70, 1272-1296: "
    "sensitivity indices."
)
SOBOL_INDICES = "A. Saltelli et al. (2010), Comput. Phys. Commun. 181, 259-270: Sobol indices."
