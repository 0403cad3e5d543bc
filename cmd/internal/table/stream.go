package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
)

// A Use says what a Stream is to read.
type Use struct {
	// Encodings are those of one or more models, which get the same rows.
	Encodings []*feature.Encoding
	// Labelled also reads the first encoding's target, and the Weights column if named.
	Labelled      bool
	Weights       string
	Keep          []string // columns to pass on as text
	By            string   // a column whose values group the rows
	FoldColumn    string   // held whole, for Stream.Folds
	RefuseMissing bool
	SkipMissing   bool // even if an encoding would fill
}

// A Stream reads a table for a fitted model, in batches of constant memory.
type Stream struct {
	Use
	KeptNames []string

	reader  *Reader
	block   block
	wanted  []feature.Column // the encodings' columns, then the target and the weights
	sources []*column        // of each
	fills   []bool           // whether its gaps and unseen categories are filled
	keep    []int
	by      *column
	folds   block // the fold column of all rows so far

	unusable, filled faults
	unfolded         Tally // usable rows that lack a fold label
}

// faults counts the cells that cannot be encoded as they are.
type faults struct {
	gaps, unseen Tally
	example      string // of an unseen category
}

// A Batch is some rows of the table, in order.
type Batch struct {
	// Usable is false for a row with a missing value or an unseen category, unless
	// that is filled.
	Usable []bool
	Kept   [][]string
	// The rest is for the usable rows only.
	X          []linalg.Matrix // one an encoding
	Y, Weights []float64
	Groups     []string // if asked for; "(missing)" for a gap
	Lines      []int
}

// WeightColumn returns the column asked for, or else the encoding's own if the table has it.
func (r *Reader) WeightColumn(asked string, e *feature.Encoding) string {
	if asked != "" || e.Weights == "" {
		return asked
	}
	if !r.Has(e.Weights) {
		r.note("the model's weight column %q is not here, so all rows count the same", e.Weights)
		return ""
	}
	return e.Weights
}

// Stream matches the columns by name.
func (r *Reader) Stream(use Use) (s *Stream, err error) {
	s = &Stream{Use: use, reader: r}
	var owners []*feature.Encoding
	for _, e := range use.Encodings {
		owners = append(owners, slices.Repeat([]*feature.Encoding{e}, len(e.Columns))...)
		s.wanted = append(s.wanted, e.Columns...)
		s.fills = append(s.fills, slices.Repeat([]bool{e.Fill && !use.SkipMissing}, len(e.Columns))...)
	}
	if use.Labelled {
		s.wanted = append(s.wanted, use.Encodings[0].Target)
	}
	if use.Weights != "" {
		s.wanted = append(s.wanted, feature.Column{Name: use.Weights, Kind: feature.Number})
	}
	index, name := r.timeIndex()
	isIndex := func(c feature.Column) bool { return c.Local && feature.Key(c.Name) == name }
	if index >= 0 && (slices.ContainsFunc(s.wanted, isIndex) || feature.Key(use.FoldColumn) == name) {
		r.nameIndex(index, name)
	}
	owners = append(owners, use.Encodings[0], use.Encodings[0])
	s.fills = append(s.fills, false, false) // a target and a weight are never made up
	for k, c := range s.wanted {
		j, err := r.Find(c.Name)
		if err != nil {
			return nil, fmt.Errorf("the model needs %q, but %w", c.Name, err)
		}
		source := r.newColumn(j)
		source.known, source.na = true, newNAList(slices.Concat(r.format.NA, owners[k].NA))
		s.sources = append(s.sources, source)
	}
	s.block.columns = slices.Clone(s.sources)
	if use.By != "" {
		j, err := r.Find(use.By)
		if err != nil {
			return nil, fmt.Errorf("--by: %w", err)
		}
		s.by = r.newColumn(j)
		s.by.na = newNAList(slices.Concat(r.format.NA, use.Encodings[0].NA))
		s.block.columns = append(s.block.columns, s.by)
	}
	if use.FoldColumn != "" {
		j, err := r.Find(use.FoldColumn)
		if err != nil {
			return nil, fmt.Errorf("--fold-column: %w", err)
		}
		fold := r.newColumn(j)
		fold.na = newNAList(slices.Concat(r.format.NA, use.Encodings[0].NA))
		s.folds.columns = []*column{fold}
	}
	if s.keep, err = r.findAll("keep", use.Keep...); err != nil {
		return nil, err
	}
	for _, j := range s.keep {
		s.KeptNames = append(s.KeptNames, r.Names[j])
	}
	return s, nil
}

// Next returns the next batch, or nil at the end.
func (s *Stream) Next() (*Batch, error) {
	batch, r := new(Batch), s.reader
	s.block.reset()
	width := 0
	for _, c := range s.wanted {
		width += c.Width()
	}
	for rows := max(min(8192, 1<<20/width), 1); len(s.block.lines) < rows && s.block.bytes < 32<<20; {
		if len(s.keep) == 0 && s.FoldColumn == "" {
			if s.block.addPlain(r, rows); len(s.block.lines) == rows {
				break
			}
		}
		cells, line, err := r.next(!s.Labelled)
		if err != nil {
			return nil, err
		}
		if cells == nil {
			break
		}
		s.block.add(r, cells, line)
		if s.FoldColumn != "" {
			s.folds.add(r, cells, line)
		}
		kept := make([]string, len(s.keep))
		for k, j := range s.keep {
			if j < len(cells) {
				kept[k] = strings.Clone(r.record.raw[j]) // not a part of the whole line
				s.block.bytes += int64(len(kept[k]))
			}
		}
		batch.Kept = append(batch.Kept, kept)
	}
	if len(s.block.lines) == 0 {
		return nil, nil
	}
	if len(s.keep) == 0 {
		batch.Kept = make([][]string, len(s.block.lines))
	}
	r.noteMarks(&s.block)
	variables := make([]*variable, len(s.wanted))
	for k, c := range s.wanted {
		var err error
		if variables[k], err = r.variable(s.sources[k], c, s.block.lines); err != nil {
			return nil, err
		}
	}
	return batch, s.encode(batch, variables)
}

func (s *Stream) encode(batch *Batch, variables []*variable) (err error) {
	var rows []int
	lines, unseen := s.block.lines, make([]map[string]bool, len(variables))
	for k, v := range variables {
		unseen[k] = v.unseen()
	}
	for row, line := range lines {
		usable := !s.count(false, variables, unseen, row)
		if k := slices.IndexFunc(variables, func(v *variable) bool { return s.RefuseMissing && v.missing(row) }); k >= 0 {
			return refusal(line, variables[k].Name)
		}
		if batch.Usable = append(batch.Usable, usable); usable {
			s.count(true, variables, unseen, row)
			rows, batch.Lines = append(rows, row), append(batch.Lines, line)
		}
	}
	for _, e := range s.Encodings {
		x, err := encode(e, variables[:len(e.Columns)], rows, lines)
		if err != nil {
			return err
		}
		batch.X, variables = append(batch.X, x), variables[len(e.Columns):]
	}
	if s.by != nil {
		labels := s.reader.labels(s.by, lines)
		for _, row := range rows {
			batch.Groups = append(batch.Groups, cmp.Or(clip(labels[row], 200), "(missing)"))
		}
	}
	if !s.Labelled {
		return nil
	}
	if batch.Y, err = variables[0].targets(rows, lines); err != nil {
		return err
	}
	if batch.Weights = slices.Repeat([]float64{1}, len(rows)); s.Weights != "" {
		batch.Weights, err = variables[1].weights(rows, lines)
	}
	return err
}

// FoldBytes is the memory that the fold column takes so far, with room to grow.
func (s *Stream) FoldBytes() int64 { return s.folds.bytes + 40*int64(len(s.folds.lines)) }

// Folds is for after the last batch, as a column's kind and order depend on all its cells.
// Of some rows of the table, it returns those with a fold label, and their groups as Train has them.
func (s *Stream) Folds(rows []int) (labelled, groups []int, err error) {
	c, lines := s.folds.columns[0], s.folds.lines
	s.reader.noteMarks(&s.folds)
	v, err := s.reader.variable(c, feature.Column{Name: c.name, Kind: c.kind()}, lines)
	if err != nil {
		return nil, nil, err
	}
	if v.empty() {
		return nil, nil, fmt.Errorf("the fold column %q has no value in any of the %s", c.name, plural(len(lines), "row"))
	}
	for _, row := range rows {
		switch {
		case !v.missing(row):
			labelled = append(labelled, row)
		case s.RefuseMissing:
			return nil, nil, refusal(lines[row], c.name)
		default:
			s.unfolded.Add(c.name, lines[row])
		}
	}
	return labelled, v.groups(labelled), nil
}

// unseen returns the labels that are none of the variable's categories.
func (v *variable) unseen() map[string]bool {
	unseen, scratch := map[string]bool{}, make([]float64, v.Width())
	for label := range v.counts() {
		if v.PutCategory(scratch, label) != nil {
			unseen[label] = true
		}
	}
	return unseen
}

// count tallies a row's faults in the columns that are filled, or in those that are not,
// and reports whether there are any.
func (s *Stream) count(filled bool, variables []*variable, unseen []map[string]bool, row int) (found bool) {
	f, line := &s.unusable, s.block.lines[row]
	if filled {
		f = &s.filled
	}
	for k, v := range variables {
		switch {
		case s.fills[k] != filled:
		case v.missing(row):
			f.gaps.Add(v.Name, line)
			found = true
		case len(unseen[k]) > 0 && unseen[k][v.labels[row]]:
			f.unseen.Add(v.Name, line)
			f.example, found = cmp.Or(f.example, clip(v.labels[row], 40)), true
		}
	}
	return found
}

// Warnings tells of the rows that were filled, and of those that were not usable; what
// says what became of the latter.
func (s *Stream) Warnings(what string) (warnings []string) {
	tell := func(t *Tally, format string, a ...any) {
		if t.rows > 0 {
			warnings = append(warnings, fmt.Sprintf(format+" (%v)", slices.Concat([]any{plural(t.rows, "row")}, a, []any{t})...))
		}
	}
	tell(&s.unusable.gaps, what+" %s with missing values")
	tell(&s.unusable.unseen, what+" %s with a category not seen in training, such as %q", s.unusable.example)
	if len(warnings) > 0 && !s.Labelled && !s.SkipMissing {
		warnings[len(warnings)-1] += "; a model fitted with --missing fill predicts every row"
	}
	tell(&s.unfolded, what+" %s with no fold label")
	tell(&s.filled.gaps, "filled missing values in %s")
	tell(&s.filled.unseen, "filled %s with a category not seen in training, such as %q, as none of the known ones", s.filled.example)
	return warnings
}

// Cell returns text as a CSV cell that a spreadsheet will not run as a formula.
func Cell(s string) string {
	if start := trim(s); start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !isNumber(start) {
		s = "'" + s
	}
	if strings.ContainsAny(s, ",;\t\"\r\n") {
		return `"` + strings.ReplaceAll(s, `"`, `""`) + `"`
	}
	return s
}
