package table

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/kere-go/kere/kernelmat/feature"
)

// A column holds a block of cells before their meaning is known. Numbers are parsed as
// they are read, so it costs nine bytes a cell however long the text was.
type column struct {
	name   string
	index  int
	shapes []shape
	values []float64 // for text, an index into texts
	texts  []string
	lookup map[string]int
	na     *naList
	known  bool // a model says what it holds

	// What the cells so far show, kept from block to block.
	firstLine  [maybeComma + 1]int // of each shape
	currencies [2]sighting
	dateOrder  string
}

type sighting struct {
	what string
	line int
}

// A block is some rows of the columns wanted.
type block struct {
	columns []*column
	lines   []int
	bytes   int64       // of text held
	plain   []plainCell // addPlain's row
}

func (r *Reader) newColumn(index int) *column {
	return &column{name: r.Names[index], index: index, lookup: map[string]int{}, na: r.na, dateOrder: r.format.DateOrder}
}

func (b *block) add(r *Reader, cells []string, line int) {
	b.lines = append(b.lines, line)
	for _, c := range b.columns {
		if c.index >= len(cells) {
			c.push(0, missing, line)
			continue
		}
		cell := cells[c.index]
		if id, seen := c.lookup[cell]; seen {
			c.push(float64(id), text, line)
			continue
		}
		n := parseNumber(cell)
		if n.shape == text && c.na.hasText(cell) {
			n = number{}
		} else if n.shape == text {
			own := strings.Clone(cell) // not a part of the whole line
			n.value, c.lookup[own] = float64(len(c.texts)), len(c.texts)
			c.texts, b.bytes = append(c.texts, own), b.bytes+int64(len(own))+64
		}
		c.push(n.value, n.shape, line)
		c.noteCurrency(n.currency, line)
	}
}

func (c *column) push(value float64, s shape, line int) {
	if c.shapes, c.values = append(c.shapes, s), append(c.values, value); c.na != nil || c.firstLine[s] == 0 {
		c.set(len(c.shapes)-1, value, s, line)
	}
}

// set gives a cell its meaning. One like 1,234 has no value yet to match with the NA list.
func (c *column) set(row int, value float64, s shape, line int) {
	if s >= whole && s < maybePoint && c.na.hasNumber(value) {
		value, s = 0, missing
	}
	if c.shapes[row], c.values[row] = s, value; c.firstLine[s] == 0 {
		c.firstLine[s] = line
	}
}

func (c *column) noteCurrency(currency string, line int) {
	for k := 0; currency != "" && k < 2 && c.currencies[k].what != currency; k++ {
		if c.currencies[k].what == "" {
			c.currencies[k] = sighting{currency, line}
			break
		}
	}
}

// reserve makes room for so many rows. Unlike append, it does not touch the spare memory.
func (b *block) reserve(rows int) {
	b.lines = append(make([]int, 0, rows), b.lines...)
	for _, c := range b.columns {
		c.shapes, c.values = append(make([]shape, 0, rows), c.shapes...), append(make([]float64, 0, rows), c.values...)
	}
}

func (b *block) reset() {
	b.lines, b.bytes = b.lines[:0], 0
	for _, c := range b.columns {
		c.shapes, c.values, c.texts = c.shapes[:0], c.values[:0], c.texts[:0]
		clear(c.lookup)
	}
}

// noteMarks records which decimal marks the block's columns of numbers show.
func (r *Reader) noteMarks(b *block) {
	for _, c := range b.columns {
		numbers, texts := c.census()
		texts -= c.placeholders()
		for _, s := range [2]shape{point, comma} {
			if r.marks[s] == 0 && numbers >= texts {
				r.marks[s] = c.firstLine[s]
			}
		}
	}
}

func (c *column) census() (numbers, texts int) {
	var counts [256]int
	for _, s := range c.shapes {
		counts[s]++
	}
	return len(c.shapes) - counts[missing] - counts[text], counts[text]
}

func (c *column) errorAt(line int, format string, a ...any) error {
	return fmt.Errorf("line %d, column %q: %w", line, c.name, fmt.Errorf(format, a...))
}

// spelling returns a cell as text; a number in its plainest form.
func (c *column) spelling(row int) string {
	switch v := c.values[row]; c.shapes[row] {
	case text:
		return c.texts[int(v)]
	case maybePoint:
		return strconv.FormatFloat(v/1000, 'f', 3, 64)
	case maybeComma:
		return strings.Replace(strconv.FormatFloat(v/1000, 'f', 3, 64), ".", ",", 1)
	default:
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
}

// decimalMark decides between point and comma: by the flag, by the column's own cells, by
// the other columns, or by the custom of files that semicolons do not separate.
func (r *Reader) decimalMark(c *column, lines []int) (shape, error) {
	names := map[shape]string{point: "point", comma: "comma"}
	hasPoint, hasComma := c.firstLine[point], c.firstLine[comma]
	if r.format.Decimal != 0 {
		mark, other := byMark(rune(r.format.Decimal), point, comma), byMark(rune(r.format.Decimal), comma, point)
		if line := c.firstLine[other]; line > 0 {
			return 0, c.errorAt(line, "the number has a decimal %s, but --decimal says %s", names[other], names[mark])
		}
		return mark, nil
	}
	switch {
	case hasPoint > 0 && hasComma > 0 && hasComma > hasPoint:
		return 0, c.errorAt(hasComma, "the number has a decimal comma, but line %d has a decimal point: use one or the other", hasPoint)
	case hasPoint > 0 && hasComma > 0:
		return 0, c.errorAt(hasPoint, "the number has a decimal point, but line %d has a decimal comma: use one or the other", hasComma)
	case hasPoint > 0:
		return point, nil
	case hasComma > 0:
		return comma, nil
	}
	for row, s := range c.shapes {
		if s < maybePoint {
			continue
		}
		mark := point
		switch {
		case r.marks[comma] > 0 && r.marks[point] == 0:
			mark = comma
		case r.marks[comma] == 0 && (r.marks[point] > 0 || c.firstLine[maybeComma] == 0 && r.layout.separator != ';'):
		case r.marks[comma] == 0 && r.layout.separator == ',' && c.firstLine[maybePoint] == 0:
			r.note("%v", c.errorAt(lines[row], "%s is read as %v, as is usual between commas; if it is %v, give --decimal comma", c.spelling(row), c.values[row], c.values[row]/1000))
		default:
			return 0, c.errorAt(lines[row], "%s could be %v or %v: say which with --decimal point or --decimal comma", c.spelling(row), c.values[row]/1000, c.values[row])
		}
		c.firstLine[mark] = lines[row] // later blocks must agree
		return mark, nil
	}
	return point, nil
}

// resolveNumbers gives cells like 1,234 their value.
func (r *Reader) resolveNumbers(c *column, lines []int) error {
	mark, err := r.decimalMark(c, lines)
	if err != nil {
		return err
	}
	for row, s := range c.shapes {
		if s == maybePoint && mark == point || s == maybeComma && mark == comma {
			c.values[row] /= 1000
		}
		if s >= maybePoint {
			c.set(row, c.values[row], whole, lines[row])
		}
	}
	if first, second := c.currencies[0], c.currencies[1]; second.what != "" {
		return c.errorAt(second.line, "the amount is in %s, but line %d is in %s", second.what, first.line, first.what)
	}
	return nil
}

// numbers returns a column of a kind other than Category as numbers, with NaN where one is missing.
func (r *Reader) numbers(c *column, kind feature.Kind, lines []int) ([]float64, error) {
	return r.numbersAs(c, feature.Column{Kind: kind}, lines)
}

// numbersAs is numbers, but its dates may be Local.
func (r *Reader) numbersAs(c *column, as feature.Column, lines []int) ([]float64, error) {
	kind := as.Kind
	r.rereadTexts(c, kind, lines)
	if err := r.resolveNumbers(c, lines); err != nil {
		return nil, err
	}
	read := func(string) (float64, bool) { return 0, false }
	switch kind {
	case feature.Flag:
		read = feature.ParseFlag
	case feature.Date:
		if err := c.settleDateOrder(lines); err != nil {
			return nil, err
		}
		read = func(cell string) (float64, bool) { return parseTime(cell, c.dateOrder, as.Local) }
	}
	meanings := make([]float64, len(c.texts))
	for id, cell := range c.texts {
		var ok bool
		if meanings[id], ok = read(cell); !ok {
			meanings[id] = math.NaN()
		}
	}
	values := c.values
	if len(c.texts) > 0 {
		values = make([]float64, len(c.values))
	}
	for row, s := range c.shapes {
		v := c.values[row]
		if s == text {
			v = meanings[int(v)]
		}
		if s != missing && (math.IsNaN(v) || kind == feature.Date && s != text) {
			return nil, notA{c.errorAt(lines[row], "%q is not %s", clip(c.spelling(row), 40), kindNames[kind])}
		}
		if values[row] = v; s == missing {
			values[row] = math.NaN()
		}
	}
	return values, nil
}

var kindNames = map[feature.Kind]string{feature.Number: "a finite number", feature.Flag: "yes or no", feature.Date: "a date"}

// notA is the error for a cell that is not of its column's kind.
type notA struct{ error }

var shortDate = regexp.MustCompile(`^\d\d[-/]\d\d[-/]\d\d\b`)

// settleDateOrder goes by a cell that can be read only one way, or by the dots of 31.1.2024.
func (c *column) settleDateOrder(lines []int) error {
	if c.dateOrder == "" && len(c.texts) > 0 && !slices.ContainsFunc(c.texts, func(cell string) bool {
		_, ymd := parseDate(cell, "ymd")
		return !ymd || !shortDate.MatchString(cell)
	}) {
		return c.errorAt(c.firstLine[text], "%q could have the year, the day or the month first: say which with --date-order ymd, dmy or mdy", c.texts[0])
	}
	open := -1
	for id := 0; id < len(c.texts) && c.dateOrder == ""; id++ {
		dayFirst, dmy := parseDate(c.texts[id], "dmy")
		monthFirst, mdy := parseDate(c.texts[id], "mdy")
		switch {
		case dmy && !mdy:
			c.dateOrder = "dmy"
		case mdy && !dmy:
			c.dateOrder = "mdy"
		case dmy && dayFirst != monthFirst && open < 0:
			open = id
		}
	}
	if c.dateOrder != "" || open < 0 {
		return nil
	}
	if !strings.ContainsAny(c.texts[open][:6], "/-") && strings.Contains(c.texts[open][:3], ".") {
		c.dateOrder = "dmy"
		return nil
	}
	row := 0
	for c.shapes[row] != text || int(c.values[row]) != open {
		row++
	}
	return c.errorAt(lines[row], "%q could have the day or the month first: say which with --date-order dmy or --date-order mdy", c.texts[open])
}

// labels returns a column of categories as their keys, with "" where one is missing.
func (r *Reader) labels(c *column, lines []int) []string {
	// Codes are compared by value where they have one, and otherwise as they are spelt.
	_ = r.resolveNumbers(c, lines)
	keys, labels, ofNumber := make([]string, len(c.texts)), make([]string, len(c.shapes)), map[float64]string{}
	for id, cell := range c.texts {
		keys[id] = feature.Key(cell)
	}
	for row, s := range c.shapes {
		switch v := c.values[row]; {
		case s == text:
			labels[row] = keys[int(v)]
		case s >= maybePoint:
			labels[row] = c.spelling(row)
		case s != missing:
			if ofNumber[v] == "" {
				ofNumber[v] = c.spelling(row)
			}
			labels[row] = ofNumber[v]
		}
	}
	return labels
}
