package old

import (
	"fmt"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/path/model"
)

// A column is a run of features that stand for one thing.
type column struct {
	name  string
	width int
}

// columnsOf returns the columns of filled rows: the caller's, and then their flags of a gap,
// which bear their names.
func columnsOf(e *feature.Encoding, features int, t *model.Transform) (columns []column) {
	if t == nil {
		return nil
	}
	var names []string // by feature
	for j := 0; len(names) < features; j++ {
		c := column{fmt.Sprint("x", j+1), 1}
		if e != nil {
			c = column{e.Columns[j].Name, e.Columns[j].Width()}
		}
		columns = append(columns, c)
		for range c.width {
			names = append(names, c.name)
		}
	}
	for _, j := range t.Flagged {
		columns = append(columns, column{names[j], 1})
	}
	return columns
}

func widths(columns []column) (widths []int) {
	for _, c := range columns {
		widths = append(widths, c.width)
	}
	return widths
}
