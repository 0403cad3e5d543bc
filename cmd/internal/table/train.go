package table

import (
	"context"
	"fmt"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
)

// A Request says what to make of a training table's columns.
type Request struct {
	Target, Weights, FoldColumn      string
	Features, Drop, Log, Categorical []string
	RefuseMissing                    bool
	Fill                             bool // keep the rows that lack a feature, as feature.Encoding describes
	Auto                             bool // the fit learns its kernel, which makes some warnings moot
	TimeOrdered                      bool
	MaxBytes                         int64 // of memory for the table; 0 for no limit
}

// Training is a table as numbers.
type Training struct {
	Encoding   feature.Encoding
	X          linalg.Matrix
	Y, Weights []float64
	Groups     []int
	Rows       []int // the place of each among the table's rows, from 0
	Skipped    int   // rows with missing values
}

// roles is a Request by column index.
type roles struct {
	target, weights, fold      int // −1 if there is none
	features, log, categorical []int
}

func (r *Reader) findAll(flag string, names ...string) (found []int, err error) {
	for _, name := range names {
		j, err := r.Find(name)
		if err != nil {
			return nil, fmt.Errorf("--%s: %w", flag, err)
		}
		found = append(found, j)
	}
	return found, nil
}

func (r *Reader) assignRoles(q Request) (ro roles, err error) {
	all := func(flag string, names ...string) (found []int) {
		if err == nil {
			found, err = r.findAll(flag, names...)
		}
		return found
	}
	one := func(flag, name string) int {
		if name == "" {
			return -1
		}
		return append(all(flag, name), -1)[0]
	}
	ro = roles{one("target", q.Target), one("weights", q.Weights), one("fold-column", q.FoldColumn), nil, all("log", q.Log...), all("categorical", q.Categorical...)}
	chosen, dropped := all("features", q.Features...), all("drop", q.Drop...)
	switch {
	case err != nil:
		return ro, err
	case slices.Contains(chosen, ro.target), slices.Contains(dropped, ro.target), slices.Contains(ro.categorical, ro.target), ro.weights == ro.target:
		return ro, fmt.Errorf("%q is the target, so it cannot also be in --features, --drop, --categorical or --weights", q.Target)
	}
	for j, name := range r.Names {
		byDefault := len(chosen) == 0 && name != "" && j != ro.target && j != ro.weights && j != ro.fold
		if (byDefault || slices.Contains(chosen, j)) && !slices.Contains(dropped, j) {
			ro.features = append(ro.features, j)
		}
	}
	seen := map[string]bool{}
	for _, j := range ro.features {
		if seen[r.Names[j]] {
			_, err := r.Find(r.Names[j])
			return ro, err
		}
		seen[r.Names[j]] = true
	}
	return ro, nil
}

// Train reads the rest of the table, and works out its encoding.
func (r *Reader) Train(ctx context.Context, q Request) (*Training, error) {
	ro, err := r.assignRoles(q)
	if err != nil {
		return nil, err
	}
	b, columns := new(block), map[int]*column{}
	for _, j := range append([]int{ro.target, ro.weights, ro.fold}, ro.features...) {
		if j >= 0 && columns[j] == nil {
			columns[j] = r.newColumn(j)
			b.columns = append(b.columns, columns[j])
		}
	}
	if err := r.readAll(ctx, b, q.MaxBytes); err != nil {
		return nil, err
	}
	t := &trainer{Reader: r, Request: q, roles: ro, columns: columns, lines: b.lines}
	for _, step := range []func() error{t.readLabels, t.readFeatures, t.learn, t.countGaps, t.assemble} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if q.TimeOrdered && ro.fold < 0 {
		r.checkTimeOrder(t.kept, t.data.Rows, b.lines)
	}
	data := t.data // a copy, which does not keep the columns alive
	return &data, nil
}

func (r *Reader) readAll(ctx context.Context, b *block, maxBytes int64) error {
	var nameless []int
	for j, name := range r.Names {
		if name == "" && (j > 0 || !r.layout.rowNames) {
			nameless = append(nameless, j)
		}
	}
	for {
		cells, line, err := r.next(false)
		if err != nil {
			return err
		}
		if cells == nil {
			break
		}
		nameless = slices.DeleteFunc(nameless, func(j int) bool {
			used := j < len(cells) && cells[j] != ""
			if used {
				r.note("column %d has no name, like a row index, and is left out", j+1)
			}
			return used
		})
		if b.add(r, cells, line); len(b.lines)%256 != 0 {
			continue
		}
		// The cells, with room to grow, and then their copy as features.
		if need := b.bytes + int64(len(b.lines))*int64(20*len(b.columns)+24); maxBytes > 0 && need > maxBytes {
			return fmt.Errorf("by line %d the table needs more than the %d MB of memory allowed: use fewer rows or columns, or raise --max-memory", line, maxBytes>>20)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	if len(b.lines) == 0 {
		return fmt.Errorf("there are no rows below the header on line %d", r.layout.header.line)
	}
	if slices.ContainsFunc(b.columns, (*column).endsInTotal) {
		r.note("line %d looks like a row of totals, and is read as data; if it is one, delete it", b.lines[len(b.lines)-1])
	}
	r.noteMarks(b)
	return nil
}

func (r *Reader) checkTimeOrder(features []*variable, rows, lines []int) {
	for _, v := range features {
		for k := 1; v.Kind == feature.Date && k < len(rows); k++ {
			if v.numbers[rows[k]] < v.numbers[rows[k-1]] {
				r.note("--time-ordered goes by row order, but %q goes back in time on line %d; to go by that column, name it in --fold-column", v.Name, lines[rows[k]])
				break
			}
		}
	}
}
