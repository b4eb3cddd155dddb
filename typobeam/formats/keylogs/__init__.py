"""Key logs as firmware prints them. To add a format, write its file and list it here."""

from typobeam.formats.keylogs import evtest, qmk, qmk_heatmap, serial, table, zmk

FORMATS = {
    module.FORMAT.name: module.FORMAT for module in (qmk, qmk_heatmap, zmk, evtest, serial, table)
}
