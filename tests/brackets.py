"""Judging a certificate's bracket against an independent answer."""


def assert_closes_on(certificate, value, slack=1e-9, tol=1e-3):
    """The bracket holds ``value``, known to the relative ``slack``, and its gap is within ``tol``."""
    assert certificate.lower <= value * (1 + slack), (certificate.lower, value)
    assert certificate.upper >= value * (1 - slack), (certificate.upper, value)
    assert certificate.gap <= tol, certificate.gap
