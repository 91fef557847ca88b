"""A congested triangle, as the files of a study."""

TABLES = {
    "buses": "bus,p_mw,q_mvar\nA,0,0\nB,60,5\nC,50,5\n",
    "lines": (
        "line,from_bus,to_bus,x_pu,rating_mva,existing,max_new,build_cost\n"
        "A-B,A,B,0.2,50,1,1,300\nB-C,B,C,0.2,50,1,0,\nA-C,A,C,0.3,50,1,1,500\n"
    ),
    "generators": (
        "generator,bus,p_max_mw,cost_per_mwh,existing,max_new,build_cost\n"
        "cheap,A,300,10,1,0,\ndear,C,100,30,1,0,\nnew,B,50,12,0,1,900\n"
    ),
}
STUDY = "case: .\nnetwork: dc\nyears: [1, 2, 3]\ndemand_growth: {p: 0.2}\nhours_per_year: 1\ngap: 1.0e-6\n"


def write_triangle(folder, more_keys=""):
    folder.mkdir()
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.yaml").write_text(STUDY + more_keys)
    return folder / "study.yaml"
