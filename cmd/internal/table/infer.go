package table

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"

	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/linalg"
)

// A variable is a column whose meaning is known.
type variable struct {
	feature.Column
	numbers []float64 // NaN where missing; nil for a Category
	labels  []string  // "" where missing
}

func (v *variable) missing(row int) bool {
	if v.Kind == feature.Category {
		return v.labels[row] == ""
	}
	return math.IsNaN(v.numbers[row])
}

func (v *variable) empty() bool {
	return !slices.ContainsFunc(v.labels, func(label string) bool { return label != "" }) &&
		!slices.ContainsFunc(v.numbers, func(x float64) bool { return !math.IsNaN(x) })
}

// series leaves text without a kind, so that it may be left out as free text.
func (v *variable) series() feature.Series {
	if v.Kind == feature.Category {
		return feature.Series{Name: v.Name, Values: v.labels}
	}
	return feature.Series{Name: v.Name, Values: v.numbers, Kind: v.Kind, Log: v.Log}
}

// encode returns the features of some rows, and blames a bad cell by its line.
func encode(e *feature.Encoding, variables []*variable, rows, lines []int) (linalg.Matrix, error) {
	var table []feature.Series
	for _, v := range variables {
		table = append(table, v.series())
	}
	x, err := e.EncodeRows(table, rows)
	if bad := (*feature.CellError)(nil); errors.As(err, &bad) {
		err = fmt.Errorf("line %d, column %q: %w", lines[bad.Row], bad.Name, bad.Err)
	}
	return x, err
}

func (r *Reader) variable(c *column, as feature.Column, lines []int) (v *variable, err error) {
	v = &variable{Column: as}
	if as.Kind == feature.Category {
		v.labels = r.labels(c, lines)
	} else {
		v.numbers, err = r.numbersAs(c, as, lines)
	}
	return v, err
}

// textProbes is how many different texts are enough to tell what a column holds.
const textProbes = 200

// kind goes by the majority of the cells, so that a typo is an error and changes nothing else.
func (c *column) kind() feature.Kind {
	numbers, texts := c.census()
	gaps := c.placeholders()
	if texts == 0 || texts == gaps && numbers > 0 {
		return feature.Number
	}
	if c.holdsFlags(gaps) {
		return feature.Flag
	}
	if numbers >= texts || len(c.texts) == 1 && numbers > 2 || c.holdsAmounts() { // one text among numbers is a placeholder
		return feature.Number
	}
	dates, probes := 0, c.texts[:min(len(c.texts), textProbes)]
	for _, cell := range probes {
		for _, order := range []string{"dmy", "mdy", c.dateOrder} {
			if _, ok := parseDate(cell, order); ok {
				dates++
				break
			}
		}
	}
	if 2*dates > len(probes) && !(c.fewLabels() && slices.ContainsFunc(probes, period.MatchString)) {
		return feature.Date
	}
	return feature.Category
}

// holdsFlags reports whether all cells are yes or no. Grades such as F, N and T are not.
// A placeholder that repeats is a third answer, and makes categories.
func (c *column) holdsFlags(placeholders int) bool {
	seen := map[string]bool{}
	for _, cell := range c.texts {
		if _, ok := feature.ParseFlag(cell); !ok && (placeholders > 1 || len(c.texts) < 3 || !isPlaceholder(cell)) {
			return false
		}
		seen[feature.Key(cell)] = true
	}
	for row, s := range c.shapes {
		if s >= whole && c.values[row] != 0 && c.values[row] != 1 {
			return false
		}
	}
	numbers, texts := c.census()
	return !((seen["y"] || seen["n"]) && (seen["t"] || seen["f"])) && (numbers == 0 || texts > 1)
}

func (c *column) endsInTotal() bool {
	return slices.Contains([]string{"total", "totals", "grand total", "sum"}, feature.Key(c.spelling(len(c.shapes)-1)))
}

// codeName matches the names under which a few texts among numbers are no typos.
var codeName = regexp.MustCompile(`(?i:(^|[ _.-])(id|uuid|index|idx|row|rownames|row[ _.]?(number|num|no)))$|[a-z](Id|ID)$`)

// counts returns how many rows hold each category.
func (v *variable) counts() map[string]int {
	counts := map[string]int{}
	for _, label := range v.labels {
		counts[label]++
	}
	delete(counts, "")
	return counts
}

// inferFeature reads a column as the kind that it seems to be.
func (r *Reader) inferFeature(c *column, lines []int, categorical, localDates bool) (*variable, error) {
	as := feature.Column{Name: c.name, Kind: feature.Category}
	if !categorical {
		as.Kind = c.kind()
	}
	as.Local = localDates && as.Kind == feature.Date
	if _, texts := c.census(); len(c.texts) == texts && texts > c.placeholders() && as.Kind == feature.Number && codeName.MatchString(c.name) && !c.holdsAmounts() {
		as.Kind = feature.Category // codes, some of them all digits
	}
	v, err := r.variable(c, as, lines)
	if errors.As(err, new(notA)) {
		err = fmt.Errorf("%w; mend it, declare it missing with --na, or give the column to --categorical or --drop", err)
	}
	return v, err
}

// vetCategories looks for amounts, and for a mistyped yes or no, in a column of text.
func (r *Reader) vetCategories(c *column, v *variable, lines []int) error {
	counts := v.counts()
	if numbers, _ := c.census(); len(counts) > 4 && (numbers > 0 || !slices.ContainsFunc(c.texts, func(cell string) bool { return !isDigit(cell[0]) })) {
		r.note("column %q is read as %d categories, because of cells like %q on line %d; if it holds amounts, make them plain numbers", c.name, len(counts), clip(c.texts[0], 40), c.firstLine[text])
	}
	odd := slices.DeleteFunc(slices.Sorted(maps.Keys(counts)), func(label string) bool {
		_, ok := feature.ParseFlag(label)
		return ok
	})
	if len(odd) == 1 && len(counts) > 2 && counts[odd[0]] == 1 {
		return c.errorAt(lines[slices.Index(v.labels, odd[0])], "%q is not yes or no; mend it, or give the column to --categorical", clip(odd[0], 40))
	}
	return nil
}

// groups numbers the values of a fold column: numbers and dates in their order, and text
// in the order of its first appearance.
func (v *variable) groups(rows []int) []int {
	groups, index := make([]int, len(rows)), map[string]int{}
	var sorted []float64
	for k := 0; v.labels == nil && k < len(rows); k++ {
		sorted = append(sorted, v.numbers[rows[k]])
	}
	slices.Sort(sorted)
	for k, row := range rows {
		if v.labels == nil {
			groups[k], _ = slices.BinarySearch(sorted, v.numbers[row])
			continue
		}
		if _, seen := index[v.labels[row]]; !seen {
			index[v.labels[row]] = len(index)
		}
		groups[k] = index[v.labels[row]]
	}
	return groups
}
