import pytest

from napari_sdd.feedback import InputError
from napari_sdd.neurites import circuit as queries
from napari_sdd.neurites.circuit import MOST_PINS, Browser


def test_a_pivot_leads_its_partners_by_shared_synapses(circuit):
    browser = Browser(circuit)
    browser.set_pivot(8)
    ends = circuit.synapses.neurite.tolist()
    shared = [ends.count([8, other]) + ends.count([other, 8]) for other in browser.order[1:].tolist()]
    assert browser.order[0] == 8
    assert shared == sorted(shared, reverse=True)
    assert shared[0] > 1


def test_filters_add_up_and_a_fetched_partner_joins_the_set(four):
    browser = Browser(four)
    browser.narrow(queries.matching(four, "size", "2"))
    with pytest.raises(InputError, match="outside the working set"):
        browser.narrow(queries.matching(four, "size", "30"))
    browser.fetch(2, beside=0)
    assert browser.order.tolist() == [0, 2, 3]


def test_pins_are_limited(circuit):
    browser = Browser(circuit)
    with pytest.raises(InputError, match="Unpin"):
        for neurite in range(MOST_PINS + 1):
            browser.toggle_pin(neurite)
    assert len(browser.pins) == MOST_PINS
