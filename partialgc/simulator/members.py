"""A simulation's members. Any number or name becomes a member when it is first used."""

from partialgc.errors import InvalidValue, Refused

OWNER = 1


class Members:
    def __init__(self, limit: int) -> None:
        self.numbers = {"owner": OWNER}
        self.removed: set[int] = set()
        self._limit, self._highest, self._named = limit, OWNER, {OWNER}

    def find(self, member: int | str) -> int:
        if isinstance(member, str):
            return self.numbers.get(member) or self.invite(member, None)
        self._highest = max(self._highest, self._checked(member))
        return member

    def invite(self, name: str, number: int | None) -> int:
        if not isinstance(name, str) or not name:
            raise InvalidValue("a member's name is a text")
        known = self.numbers.get(name)
        if known and number not in (None, known):
            raise _conflict(f"{name!r} is already member {known}")
        if not known and number in self._named:
            raise _conflict(f"the number {number} is, or was, another member's")
        number = known or (self._highest + 1 if number is None else number)
        if isinstance(number, int) and number > self._limit:
            raise _conflict(f"the application takes at most {self._limit:,} members")
        self._highest = max(self._highest, self._checked(number))
        self.numbers[name] = number
        self._named.add(number)
        self.removed.discard(number)
        return number

    def remove(self, who: str | int) -> int:
        number = self.numbers.get(who, 0) if isinstance(who, str) else who
        if not OWNER <= number <= self._highest:
            raise Refused(f"{who!r} is not a member", 404, "not-found")
        if number == OWNER:
            raise _conflict("the owner cannot be removed; delete the computation instead")
        self.removed.add(number)
        return number

    def check_limit(self, limit: int) -> None:
        if self._highest > limit:
            message = (
                f"the new application takes at most {limit:,} members, "
                f"and the number {self._highest:,} is given out"
            )
            raise Refused(message, 400, "invalid")

    def set_limit(self, limit: int) -> None:
        self.check_limit(limit)
        self._limit = limit

    def _checked(self, number: int) -> int:
        if not isinstance(number, int) or not OWNER <= number <= self._limit:
            raise InvalidValue(f"a member's number must be from 1 to {self._limit}")
        return number


def _conflict(message: str) -> Refused:
    return Refused(message, 409, "conflict")
