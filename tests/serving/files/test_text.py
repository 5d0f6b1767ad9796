from casper.files.text import one_line


def test_a_name_is_the_same_however_its_accents_were_saved():
    assert one_line("E\u0301cole\tnord") == "\u00c9cole nord"
