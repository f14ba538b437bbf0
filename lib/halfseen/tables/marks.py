"""Whether a column's points and commas mark decimals or thousands."""

from collections.abc import Callable, Sequence

import numpy as np

from halfseen.base.errors import RowError
from halfseen.column.scan import Found, Scan
from halfseen.column.spellings import Kind, Style
from halfseen.numerics.arrays import Mask


class Marks:
    """What some distinct cells show. `counted` leaves out blanks, and numbers that came typed."""

    def __init__(self, scan: Scan, styles: Sequence[Style], counted: Mask) -> None:
        self.styles = styles
        forms = [scan.read(style, values=False) for style in styles]
        fits = [(form.kind != Kind.TEXT) & counted for form in forms]
        self._votes = [
            int((own & ~other).sum()) for own, other in zip(fits, fits[::-1], strict=True)
        ]
        self._either = fits[0] & fits[-1] & forms[0].marked & (len(styles) > 1)
        self._has_comma = bool((self._either & forms[0].grouped).any())
        # Read in whichever style fits, to tell a column of numbers from one of labels.
        self.forms: Found = forms[0]._replace(
            kind=np.maximum(forms[0].kind, forms[-1].kind),
            lettered=forms[0].lettered | forms[-1].lettered,
        )

    @property
    def shown(self) -> Style | None:
        """The style that more cells need."""
        if len(self.styles) == 1:
            return self.styles[0]
        return self.styles[self._votes[1] > self._votes[0]] if any(self._votes) else None

    def settle(
        self, texts: Sequence[str], elsewhere: Callable[[], Style | None], separator: str | None
    ) -> tuple[Style, str | None]:
        """The style, and any doubt about it. Raises `RowError` where that doubt is too great."""
        if not self._either.any() or self.shown:
            return self.shown or self.styles[0], None
        if not self._has_comma and separator in (",", ""):
            return self.styles[0], None
        if style := elsewhere():
            return style, None
        example = texts[int(self._either.argmax())].strip()
        doubt = f'the mark in "{example}" could be for decimals or for thousands, and no cell tells'
        advice = 'Set decimal="." or decimal=",".'
        if self._has_comma or separator == ";":
            raise RowError(self._either, f"{doubt}. {advice}")
        return self.styles[0], f"{doubt}. It was read as a decimal point. {advice}"
