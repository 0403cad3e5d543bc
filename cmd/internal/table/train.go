package table

import (
	"context"
	"errors"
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
	rows := make([]int, len(b.lines))
	for i := range rows {
		rows[i] = i
	}
	// special holds the target, the weights and the fold column, or nil.
	var special [3]*variable
	for k, j := range [3]int{ro.target, ro.weights, ro.fold} {
		if j < 0 {
			continue
		}
		as := feature.Column{Name: r.Names[j], Kind: feature.Number, Log: k == 0 && slices.Contains(ro.log, j)}
		if kind := columns[j].kind(); k == 2 || kind == feature.Flag {
			as.Kind = kind
		}
		if special[k], err = r.variable(columns[j], as, b.lines); err != nil {
			return nil, err
		}
	}
	var features []*variable
	for _, j := range ro.features {
		v, err := r.inferFeature(columns[j], b.lines, rows, slices.Contains(ro.categorical, j), len(q.Features) > 0 || slices.Contains(ro.log, j))
		if err != nil {
			return nil, err
		}
		if v == nil {
			continue
		}
		if v.Log = slices.Contains(ro.log, j); v.Log && v.Kind != feature.Number {
			return nil, fmt.Errorf("--log: column %q does not hold numbers", v.Name)
		}
		features = append(features, v)
	}
	// A column that says nothing must not cost a row, and skipping rows may leave more such.
	features = r.dropConstant(features, rows)
	if rows, err = r.completeRows(slices.Concat(special[:], features), b.lines, q.RefuseMissing); err != nil {
		return nil, err
	}
	if features = r.dropConstant(features, rows); len(features) == 0 {
		return nil, errors.New("no column is left to use as a feature")
	}
	if q.TimeOrdered && ro.fold < 0 {
		r.checkTimeOrder(features, rows, b.lines)
	}
	return assemble(special, features, rows, b.lines, q.MaxBytes)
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

// dropConstant keeps a last feature even so: the fit is then a constant.
func (r *Reader) dropConstant(features []*variable, rows []int) (kept []*variable) {
	for k, v := range features {
		if v.varies(rows) || len(kept) == 0 && k == len(features)-1 {
			kept = append(kept, v)
		} else {
			r.note("column %q is constant, and is left out", v.Name)
		}
	}
	return kept
}

func (r *Reader) completeRows(variables []*variable, lines []int, refuse bool) (rows []int, err error) {
	var gaps tally
	for row, line := range lines {
		complete := true
		for _, v := range variables {
			if v != nil && v.missing(row) {
				if refuse {
					return nil, fmt.Errorf("line %d, column %q: the value is missing, and --missing is error", line, v.Name)
				}
				complete = false
				gaps.add(v.Name, line)
			}
		}
		if complete {
			rows = append(rows, row)
		}
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("every row has a missing value (%v): --drop the columns with most", &gaps)
	}
	if len(rows) < len(lines) {
		r.note("skipped %d of %s for missing values (%v)", len(lines)-len(rows), plural(len(lines), "row"), &gaps)
	}
	return rows, nil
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

func assemble(special [3]*variable, features []*variable, rows, lines []int, maxBytes int64) (*Training, error) {
	target, weights, fold := special[0], special[1], special[2]
	t := &Training{Y: make([]float64, len(rows)), Rows: rows, Skipped: len(lines) - len(rows)}
	t.Encoding.Target = target.Column
	for _, v := range features {
		v.finish(rows)
		t.Encoding.Columns = append(t.Encoding.Columns, v.Column)
	}
	width := t.Encoding.Width()
	if width > maxColumns {
		return nil, fmt.Errorf("the columns make %d features, above the limit of %d: --drop some with many categories", width, maxColumns)
	}
	if need := 8 * int64(len(rows)) * int64(width); maxBytes > 0 && need > maxBytes {
		return nil, fmt.Errorf("%d rows of %d features need %d MB of memory, more than is allowed: --drop columns with many categories, or raise --max-memory", len(rows), width, need>>20+1)
	}
	t.X = linalg.New(len(rows), width)
	if weights != nil {
		t.Encoding.Weights, t.Weights = weights.Name, make([]float64, len(rows))
	}
	for i, row := range rows {
		if err := encodeRow(t.X.Row(i), features, row, lines[row]); err != nil {
			return nil, err
		}
		if err := label(t.Y, t.Weights, i, target, weights, row, lines[row]); err != nil {
			return nil, err
		}
	}
	if fold != nil {
		t.Groups = fold.groups(rows)
	}
	return t, nil
}

func encodeRow(dst []float64, features []*variable, row, line int) error {
	for _, v := range features {
		if err := v.put(dst, row, line); err != nil {
			return err
		}
		dst = dst[v.Width():]
	}
	return nil
}

// label sets y[i], and w[i] if there are weights.
func label(y, w []float64, i int, target, weights *variable, row, line int) error {
	if weights != nil {
		if w[i] = weights.numbers[row]; w[i] < 0 {
			return fmt.Errorf("line %d, column %q: the weight %v is negative", line, weights.Name, w[i])
		}
	}
	if err := target.put(y[i:], row, line); err != nil {
		return err
	}
	if max(y[i], -y[i]) > 1e100 {
		return fmt.Errorf("line %d, column %q: %v is too large to square; the limit is 1e100", line, target.Name, y[i])
	}
	return nil
}
