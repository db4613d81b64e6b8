"""Each format's AC data, by the voltages that another program finds from the same source."""

import pandapower.networks
import pypowsybl
import pytest

import fastcascade as fc
from fastcascade._base.objects import inner_of
from tests.readers.psse.samples import raw
from tests.readers.voltages import against_pandapower, against_powsybl

pytestmark = pytest.mark.filterwarnings("ignore")
PSSE = {
    "bus": "1,'A',230,3,1,1,1,1,0\n2,'B',115,2,1,1,1,1,0\n7,'C',20,1,1,1,1,1,0\n"
    "8,'D',230,1,1,1,1,1,0",
    "load": "2,'1',1,1,1,80,10,0,0,0,0\n7,'1',1,1,1,20,8,0,0,0,0\n8,'1',1,1,1,30,9,0,0,0,0",
    "shunt": "8,'1',1,0,-4",
    "generator": "1,'1',100,0,200,-200,1.03,0,100,0,1,0,0,1,1,100,300,0\n"
    "2,'1',30,0,80,-80,1.01,0,100,0,1,0,0,1,1,100,90,0",
    "branch": "1,8,'1',0.01,0.1,0.05,0,0,0,0,0.01,0,-0.02,1",
    "switched_shunt": "7,1,0,1,1.05,0.95,0,100,' ',6,2,6\n8,1,0,0,1.05,0.95,0,100,' ',9,1,9",
}
WINDING = ",0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0"
THREE_WINDING = (
    "1,2,7,'T',1,2,1,0,0,2,'BANK',1\n0.004,0.15,50,0.01,1.0,200,0.005,0.4,100,1,0\n"
    f"1.02,0,0{WINDING}\n1.0,0,0{WINDING}\n0.98,0,0{WINDING}\n"
)


@pytest.mark.parametrize(
    "transformer",
    [
        f"8,2,0,'1',1,1,1,0,0,2,'PU',1\n0.005,0.1,100\n1.02,0,3{WINDING}\n0.99,0",
        f"8,2,0,'1',2,2,1,0,0,2,'KV',1\n0.005,0.1,60\n235,0,0{WINDING}\n113,0",
        f"8,2,0,'1',1,3,1,0,0,2,'LOSS',1\n2e5,0.1,60\n1,0,0{WINDING}\n1,0",
    ],
)
def test_psse(transformer, tmp_path):
    path = tmp_path / "case.raw"
    path.write_text(raw(**PSSE, transformer=THREE_WINDING + transformer))
    assert against_powsybl(path) < 1e-6


def test_psse_load_forms_and_magnetising_losses(tmp_path):
    """By the program's manual: YQ is a susceptance, and CM = 2 gives watts and a current."""
    transformer = "1,2,0,'1',1,1,2,3e4,0.01,2,'T',1\n0,0.1,50\n1\n1"
    path = tmp_path / "case.raw"
    path.write_text(raw(load="2,'1',1,1,1,80,10,4,3,2,-1", transformer=transformer))
    data = inner_of(fc.load_grid(path)).ac
    assert data.reactive_load[1] == 14
    assert data.end_shunts[1] == pytest.approx([3e-4, -((5e-3**2 - 3e-4**2) ** 0.5), 0, 0])


@pytest.mark.parametrize("name", ["case300", "example_multivoltage", "create_cigre_network_mv"])
def test_pandapower(name):
    net = getattr(pandapower.networks, name)()
    net.xward["in_service"] = False  # its voltage source is left out, with a note
    assert against_pandapower(net) < 1e-6


@pytest.mark.parametrize("name", ["ieee57", "micro_grid_nl_network"])
def test_powsybl(name):
    assert against_powsybl(getattr(pypowsybl.network, f"create_{name}")()) < 1e-6


def test_a_line_that_is_open_at_one_end_still_charges():
    network = pypowsybl.network.create_ieee14()
    network.update_lines(id="L2-4-1", connected1=False)
    assert against_powsybl(network) < 1e-6
