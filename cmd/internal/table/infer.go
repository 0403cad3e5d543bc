package table

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/kere-go/kere/kernelmat/feature"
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

// put encodes a row that is not missing.
func (v *variable) put(dst []float64, row, line int) (err error) {
	if v.Kind == feature.Category {
		err = v.PutCategory(dst, v.labels[row])
	} else {
		err = v.PutNumber(dst, v.numbers[row])
	}
	if err != nil {
		return fmt.Errorf("line %d, column %q: %w", line, v.Name, err)
	}
	return nil
}

// varies reports whether the rows have two different values.
func (v *variable) varies(rows []int) bool {
	first := -1
	for _, row := range rows {
		switch {
		case v.missing(row):
		case first < 0:
			first = row
		case v.labels != nil && v.labels[row] != v.labels[first], v.labels == nil && v.numbers[row] != v.numbers[first]:
			return true
		}
	}
	return false
}

func (r *Reader) variable(c *column, as feature.Column, lines []int) (v *variable, err error) {
	v = &variable{Column: as}
	if as.Kind == feature.Category {
		v.labels = r.labels(c, lines)
	} else {
		v.numbers, err = r.numbers(c, as.Kind, lines)
	}
	return v, err
}

// kind goes by the majority of the cells, so that a typo is an error and changes nothing else.
func (c *column) kind() feature.Kind {
	numbers, texts := c.census()
	if texts == 0 {
		return feature.Number
	}
	if c.holdsFlags() {
		return feature.Flag
	}
	if numbers >= texts || len(c.texts) == 1 && numbers > 2 { // one text among numbers is a placeholder
		return feature.Number
	}
	dates, probes := 0, c.texts[:min(len(c.texts), 200)]
	for _, cell := range probes {
		for _, order := range []string{"dmy", "mdy", c.dateOrder} {
			if _, ok := parseDate(cell, order); ok {
				dates++
				break
			}
		}
	}
	if 2*dates > len(probes) {
		return feature.Date
	}
	return feature.Category
}

// holdsFlags reports whether all cells are yes or no. Grades such as F, N and T are not.
func (c *column) holdsFlags() bool {
	seen := map[string]bool{}
	for _, cell := range c.texts {
		if _, ok := feature.ParseFlag(cell); !ok {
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

var identifierName = regexp.MustCompile(`(?i:(^|[ _.-])(id|uuid|index|idx|row|rownames|row[ _.]?(number|num|no)))$|[a-z](Id|ID)$`)

// isSerial reports whether a column of numbers is named like an identifier, and has a
// different whole number in every row.
func (v *variable) isSerial() bool {
	if v.Kind != feature.Number || !identifierName.MatchString(v.Name) {
		return false
	}
	sorted := slices.Sorted(slices.Values(v.numbers))
	return len(slices.Compact(sorted)) == len(v.numbers) && !slices.ContainsFunc(v.numbers, func(x float64) bool { return x-math.Trunc(x) != 0 && !math.IsNaN(x) })
}

// counts returns how many of the rows hold each category.
func (v *variable) counts(rows []int) map[string]int {
	counts := map[string]int{}
	for _, row := range rows {
		if !v.missing(row) {
			counts[v.labels[row]]++
		}
	}
	return counts
}

// inferFeature returns nil, and leaves a note, for a column that is not to be a feature.
// A column that the user has named is not taken for an identifier of numbers.
func (r *Reader) inferFeature(c *column, lines, rows []int, categorical, named bool) (*variable, error) {
	as := feature.Column{Name: c.name, Kind: feature.Category}
	if !categorical {
		as.Kind = c.kind()
	}
	numbers, texts := c.census()
	if !categorical && texts > 0 && len(c.texts) == texts && as.Kind == feature.Number && identifierName.MatchString(c.name) {
		as.Kind = feature.Category // codes, some of them all digits
	}
	v, err := r.variable(c, as, lines)
	if errors.As(err, new(notA)) {
		err = fmt.Errorf("%w; mend it, or give the column to --categorical or --drop", err)
	}
	if err != nil {
		return nil, err
	}
	switch {
	case numbers+texts == 0:
		r.note("column %q is empty, and is left out", c.name)
		return nil, nil
	case !named && v.isSerial():
		r.note("column %q looks like an ID, and is left out; name it in --features to keep it", c.name)
		return nil, nil
	case v.Kind != feature.Category:
		return v, nil
	}
	counts := v.counts(rows)
	switch distinct := len(counts); {
	case categorical && distinct > maxCategories:
		return nil, fmt.Errorf("column %q has %d categories, above the limit of %d", c.name, distinct, maxCategories)
	case !categorical && (distinct > maxAutoCategories || distinct > 4 && 2*distinct > numbers+texts):
		r.note("column %q has %d different values in %d rows, like an ID or free text, and is left out; name it in --categorical to keep it", c.name, distinct, len(rows))
		return nil, nil
	case !categorical && !named && 2*(numbers+texts) < len(rows):
		r.note("column %q is mostly empty, like a column of remarks, and is left out; name it in --categorical to keep it", c.name)
		return nil, nil
	case !categorical && distinct > 4 && (numbers > 0 || !slices.ContainsFunc(c.texts, func(cell string) bool { return !isDigit(cell[0]) })):
		r.note("column %q is read as %d categories, because of cells like %q on line %d; if it holds amounts, make them plain numbers", c.name, distinct, clip(c.texts[0], 40), c.firstLine[text])
	}
	odd := slices.DeleteFunc(slices.Sorted(maps.Keys(counts)), func(label string) bool {
		_, ok := feature.ParseFlag(label)
		return ok
	})
	if !categorical && len(odd) == 1 && len(counts) > 2 && counts[odd[0]] == 1 {
		return nil, c.errorAt(lines[slices.Index(v.labels, odd[0])], "%q is not yes or no; mend it, or give the column to --categorical", clip(odd[0], 40))
	}
	return v, nil
}

// finish fixes what the encoding takes from the training rows.
func (v *variable) finish(rows []int) {
	switch v.Kind {
	case feature.Category:
		v.Categories = slices.Sorted(maps.Keys(v.counts(rows)))
	case feature.Date:
		v.Origin = math.Inf(1)
		for _, row := range rows {
			v.Origin = min(v.Origin, v.numbers[row])
		}
	}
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

// A tally counts the rows that something is wrong with, by column.
type tally struct {
	rows, firstLine int
	names           []string
	counts          map[string]int
}

func (t *tally) add(name string, line int) {
	if t.counts == nil {
		t.counts, t.firstLine = map[string]int{}, line
	}
	if t.counts[name]++; t.counts[name] == 1 {
		t.names = append(t.names, name)
	}
}

func (t *tally) String() string {
	var parts []string
	for _, name := range t.names {
		parts = append(parts, fmt.Sprintf("%d in %q", t.counts[name], name))
	}
	return fmt.Sprintf("%s; first on line %d", clip(strings.Join(parts, ", "), 300), t.firstLine)
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
