package table

import (
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
)

const rowNamesNote = "the rows have one cell more than the header; their first is taken as a row index, and left out"

// startsWithDates reports whether most of a column's first cells are dates.
func (r *Reader) startsWithDates(j int) bool {
	lead := 0
	for _, row := range r.layout.body {
		switch {
		case j >= len(row.cells) || isPlaceholder(row.cells[j]):
		case isDate(row.cells[j]):
			lead++
		default:
			lead--
		}
	}
	return lead > 0
}

// timeIndex returns the first column that has no name and holds dates, as pandas writes a
// DatetimeIndex, and a name that is free for it. The column is −1 if there is none.
func (r *Reader) timeIndex() (column int, name string) {
	name = "time"
	for slices.ContainsFunc(r.Names, func(own string) bool { return feature.Key(own) == name }) {
		name += "_index"
	}
	for j, own := range r.Names {
		if own == "" && r.startsWithDates(j) {
			return j, name
		}
	}
	return -1, ""
}

// nameIndex makes a nameless column one like any other.
func (r *Reader) nameIndex(j int, name string) {
	r.Names[j] = name
	r.Notes = slices.DeleteFunc(r.Notes, func(note string) bool { return j == 0 && note == rowNamesNote })
}
