from forecasting.sources.periods import locales


def test_the_copy_of_the_month_names_is_what_babel_says():
    assert locales.copied() == locales.from_babel()
