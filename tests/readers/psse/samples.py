"""RAW files to test with."""

SECTIONS = [
    *("bus", "load", "shunt", "generator", "branch", "switch", "transformer", "area", "dc", "vsc"),
    *("correction", "multi_dc", "multi_section", "zone", "transfer", "owner", "facts"),
    *("switched_shunt", "gne", "induction", "substation"),
]
BASICS = {
    "bus": "1,'NORTH',230,3\n2,'SOUTH',115,2\n7,'EAST',20,1",
    "load": "2,'1',1,1,1,80,10",
    "generator": "1,'G1',80",
    "branch": "1,2,'1',0.01,0.1",
}
THREE_WINDING = """\
1,2,7,'T',1,2,1,0,0,2,'BANK',{status}
0,0.15,50, 0,1.0,200, 0,0.4,100
1.02,0,0,300
1.0,0,0,200
0.98,0,30,100"""
MULTI_TERMINAL = """\
'M',3,2,1,{mode},1,0,0
1,4,20,18,0,10,230,0.4,1,1.1,0.9,0.01,500,1,0,1
2,4,20,18,0,10,230,0.4,1,1.1,0.9,0.01,60,1,0,1
7,4,20,18,0,10,230,0.4,1,1.1,0.9,0.01,-20,1,0,1
1,1,1,1,'A'
2,2,1,1,'B'
1,2,'1',1,29"""
NINE_MORE_RATINGS = ",0" * 9


def raw(revision=33, **sections):
    lines = [f"0, 100.0, {revision}, 0, 0, 60 / a comment", "It's a title", ""]
    if revision >= 34:
        lines = ["@!IC,SBASE,REV", *lines, "GENERAL, THRSHZ=0.0001", 'RATING, 1, "A"', "0 / END"]
    order = SECTIONS
    if revision <= 30:
        order = [name for name in SECTIONS[:17] if name != "shunt"]
        order.insert(order.index("vsc") + 1, "switched_shunt")
    for name in order:
        if name not in ("switch", "substation") or revision >= 34:
            lines += [*(BASICS | sections).get(name, "").splitlines(), "0 / end of section"]
    return "\n".join([*lines, "Q", ""])


EVERYTHING = raw(
    35,
    transformer=THREE_WINDING.format(status=1)
    + f"\n1,2,0,'2',3,3\n1e5,0.1,50\n1,230,5,0,0,0{NINE_MORE_RATINGS},3,0,0,,,,,33,4\n1",
    correction="4, 0,1,0, 30,1.4,0, 0,0,0",
    dc="'D',1,10,100,500\n1,2\n7,2",
    vsc="'V',1,0.7\n2,2,1,-30\n7,1,1,100",
    multi_dc=MULTI_TERMINAL.format(mode=1),
    facts="'F',1,2,1,25",
)
