"""The columns of MATPOWER's matrices, by the names that its manual gives them."""

BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
CAPABILITY = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX"
BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
ANGLES = "ANGMIN ANGMAX"
DCLINE = "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order in which each function returns them, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE") | _numbered(f"{BUS} LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _numbered(GEN)
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered(f"{CAPABILITY} RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered(BRANCH)
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered(ANGLES, 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
