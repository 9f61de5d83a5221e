import pytest

from toras_geo.readers.narratives.phrases import PhraseFinder, normalise


@pytest.mark.parametrize(
    ("phrase", "text", "quotes"),
    [
        ("snow*|ice", "Packed  with SNOWDRIFTS.", ["SNOWDRIFTS"]),
        ("snow*|ice", "The service ran late.", []),
        ("washed_out", "The bank was Washed-Out.", ["Washed-Out"]),
        ("rail .. broke*", "The rail was found broken.", ["rail was found broken"]),
        ("rail .. broke*", "The rail on the west side broke.", []),
        ("rail .. broke*", "The rail was not broken.", []),
        ("fog", "No rain, fog or snow.", []),
        ("fog", "No fog at first, but then Fog came down.", ["Fog"]),
    ],
)
def test_a_phrase_is_quoted_where_it_is_not_denied(phrase, text, quotes):
    finder = PhraseFinder()
    plain = normalise(text)
    folded = finder.fold(plain)
    assert [plain[start:end] for start, end in finder.find([phrase], folded)] == quotes
    assert finder.mentions([phrase], folded) == bool(quotes)


def test_simplified_characters_are_read_only_as_the_finder_is_told():
    told = PhraseFinder(simplified="雾", traditional="霧")
    untold = PhraseFinder()
    assert told.mentions(["大霧"], told.fold("当时大雾"))
    assert not untold.mentions(["大霧"], untold.fold("当时大雾"))
