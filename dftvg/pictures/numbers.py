"""Rates and shares as a picture shows them."""

_FIT = 1e-9


def rate_text(rate: float) -> str:
    """In FIT where that is short."""
    if 0.01 <= rate / _FIT < 999_950:
        return f"{float(f'{rate / _FIT:.4g}'):,g} FIT".replace(",", " ")
    return f"{rate:.4g}/h".replace("e-0", "e-")


def share_text(share: float) -> str:
    return f"{100 * share:.6g} %"
