"""The list of layouts. Imports none of them, so that `--help` stays quick."""

# Each is `layouts/<name>.py`, with `recognises(files)` and `find_songs(files)`.
DATASETS = ("salami", "harmonix", "mirex", "rwc", "isophonics", "jsd", "billboard", "corpus")
# One file per song, chosen by its suffix.
FILE_KINDS = {
    "jams": {".jams"},
    "json": {".json"},
    "lab": {".lab"},
    "audacity": {".txt"},
    "csv": {".csv", ".tsv"},
    "midi": {".mid", ".midi"},
    "cue": {".cue"},
    "chapters": {".ffmetadata", ".ffmeta", ".txt"},
    "svl": {".svl"},
}
