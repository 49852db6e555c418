"""A site takes no name that shows as nothing."""

from computations.models import Member
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.guests import Guest, Link
from tests.support.names import BLANK, PERSIAN
from tests.support.people import ok


@attack("A guest's name shows as nothing", "a visible character is required", "refused")
@without("guest-name-visible")
def test_a_site_refuses_a_blank_name_but_keeps_a_guest_who_has_one(world, fresh):
    link = Link(fresh, uses=2).send()
    earlier = link.join(2, PERSIAN)
    earlier.called = BLANK[1]
    for site in world.sites:
        for name in BLANK:
            refused(Guest(link, 3, name).claim(site), 400, "needs a visible character")
        with site.bound():
            Member.objects.filter(number=2).update(guest_name=earlier.called)
        ok(earlier.claim(site))
