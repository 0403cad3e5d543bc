package table

import (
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
	RefuseMissing bool
}

// A Stream reads a table for a fitted model, in batches of constant memory.
type Stream struct {
	Use
	KeptNames []string

	reader  *Reader
	block   block
	wanted  []feature.Column // the encodings' columns, then the target and the weights
	sources []*column        // of each
	keep    []int

	gaps, unseen tally
	example      string // of an unseen category
}

// A Batch is some rows of the table, in order.
type Batch struct {
	// Usable is false for a row with a missing value or an unseen category.
	Usable []bool
	Kept   [][]string
	// The rest is for the usable rows only.
	X          []linalg.Matrix // one an encoding
	Y, Weights []float64
	Lines      []int
}

// Stream matches the columns by name.
func (r *Reader) Stream(use Use) (s *Stream, err error) {
	s = &Stream{Use: use, reader: r}
	for _, e := range use.Encodings {
		s.wanted = append(s.wanted, e.Columns...)
	}
	if use.Labelled {
		s.wanted = append(s.wanted, use.Encodings[0].Target)
	}
	if use.Weights != "" {
		s.wanted = append(s.wanted, feature.Column{Name: use.Weights, Kind: feature.Number})
	}
	for _, c := range s.wanted {
		j, err := r.Find(c.Name)
		if err != nil {
			return nil, fmt.Errorf("the model needs %q, but %w", c.Name, err)
		}
		s.sources = append(s.sources, r.newColumn(j))
	}
	s.block.columns = s.sources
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
		cells, line, err := r.next(!s.Labelled)
		if err != nil {
			return nil, err
		}
		if cells == nil {
			break
		}
		s.block.add(r, cells, line)
		kept := make([]string, len(s.keep))
		for k, j := range s.keep {
			if j < len(cells) {
				kept[k], s.block.bytes = cells[j], s.block.bytes+int64(len(cells[j]))
			}
		}
		batch.Kept = append(batch.Kept, kept)
	}
	if len(s.block.lines) == 0 {
		return nil, nil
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

func (s *Stream) encode(batch *Batch, variables []*variable) error {
	var rows []int
	for row, line := range s.block.lines {
		usable, err := s.vet(variables, row, line)
		if err != nil {
			return err
		}
		if batch.Usable = append(batch.Usable, usable); usable {
			rows, batch.Lines = append(rows, row), append(batch.Lines, line)
		}
	}
	for _, e := range s.Encodings {
		x := linalg.New(len(rows), e.Width())
		for i, row := range rows {
			if err := encodeRow(x.Row(i), variables[:len(e.Columns)], row, batch.Lines[i]); err != nil {
				return err
			}
		}
		batch.X, variables = append(batch.X, x), variables[len(e.Columns):]
	}
	if !s.Labelled {
		return nil
	}
	batch.Y, batch.Weights = make([]float64, len(rows)), slices.Repeat([]float64{1}, len(rows))
	variables = append(variables, nil) // in case there are no weights
	for i, row := range rows {
		if err := label(batch.Y, batch.Weights, i, variables[0], variables[1], row, batch.Lines[i]); err != nil {
			return err
		}
	}
	return nil
}

// vet reports whether a row can be used, and counts the reasons if not.
func (s *Stream) vet(variables []*variable, row, line int) (usable bool, err error) {
	var gap, unseen bool
	for _, v := range variables {
		if v.missing(row) {
			if s.RefuseMissing {
				return false, fmt.Errorf("line %d, column %q: the value is missing, and --missing is error", line, v.Name)
			}
			gap = true
			s.gaps.add(v.Name, line)
		} else if v.Kind == feature.Category {
			if _, found := slices.BinarySearch(v.Categories, v.labels[row]); found {
				continue
			}
			if unseen = true; s.example == "" {
				s.example = clip(v.labels[row], 40)
			}
			s.unseen.add(v.Name, line)
		}
	}
	if gap {
		s.gaps.rows++
	}
	if unseen {
		s.unseen.rows++
	}
	return !gap && !unseen, nil
}

// Warnings tells of the rows that were not usable; what says what became of them.
func (s *Stream) Warnings(what string) (warnings []string) {
	if s.gaps.rows > 0 {
		warnings = append(warnings, fmt.Sprintf("%s %s with missing values (%v)", what, plural(s.gaps.rows, "row"), &s.gaps))
	}
	if s.unseen.rows > 0 {
		warnings = append(warnings, fmt.Sprintf("%s %s with a category not seen in training, such as %q (%v)", what, plural(s.unseen.rows, "row"), s.example, &s.unseen))
	}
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
