"""The options that say how to read a file of gains. They never reach the library."""

from allocators._internal import FIELDS, GAIN_FIELDS, Field, Kind, Per

FILE_FIELDS = {
    "unit": Field(Kind.NAME, Per.REQUEST, "linear (default) or db: the unit of a file's gains."),
    "header": Field(Kind.FLAG, Per.REQUEST, "Whether a first CSV row of numbers is a header."),
    "index": Field(Kind.FLAG, Per.REQUEST, "Whether the first CSV column is an index, not gains."),
}
# What can go with a file of gains, in a query string or as flags.
OPTION_FIELDS = {k: v for k, v in (FIELDS | FILE_FIELDS).items() if k not in GAIN_FIELDS}
