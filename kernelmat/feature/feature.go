// Package feature turns named values into the numeric rows that kernels work on.
package feature

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Kind is what a column holds.
type Kind string

// The kinds of column.
const (
	Number   Kind = "number"
	Flag     Kind = "flag"     // yes is 1 and no is 0
	Category Kind = "category" // one 0/1 feature per category, or a single one for two categories
	Date     Kind = "date"     // days since Origin
)

// A Column says how one named value becomes features.
type Column struct {
	Name       string   `json:"name"`
	Kind       Kind     `json:"kind"`
	Log        bool     `json:"log,omitempty"`        // take the natural logarithm of a Number
	Categories []string `json:"categories,omitempty"` // as Key gives them, sorted
	Origin     float64  `json:"origin,omitempty"`     // as Days gives it
}

// An Encoding is the columns that a model was trained on.
type Encoding struct {
	Columns []Column `json:"columns"`
	Target  Column   `json:"target"`
	Weights string   `json:"weights,omitempty"` // the name of the weight column
}

// ErrUnseen marks a category that was not in the training data.
var ErrUnseen = errors.New("not a category of the training data")

// Key is the form in which names and categories are compared: lower case, single spaces.
func Key(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return strings.ToLower(s)
	}
	return strings.ToLower(strings.Join(strings.Fields(s), " "))
}

// Days returns a time as days since 1970 began.
func Days(t time.Time) float64 { return (float64(t.Unix()) + float64(t.Nanosecond())/1e9) / 86400 }

// ParseFlag reads yes/no, y/n, true/false, t/f or on/off, in any case, as 1 or 0.
func ParseFlag(s string) (value float64, ok bool) {
	switch Key(s) {
	case "yes", "y", "true", "t", "on":
		return 1, true
	case "no", "n", "false", "f", "off":
		return 0, true
	}
	return 0, false
}

// Width returns the number of features that the column becomes.
func (c Column) Width() int {
	if c.Kind == Category && len(c.Categories) > 2 {
		return len(c.Categories)
	}
	return 1
}

// PutNumber encodes a Number, a Flag's 0 or 1, or a Date's Days into dst[0].
func (c Column) PutNumber(dst []float64, v float64) error {
	switch {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return fmt.Errorf("%v is not a finite number", v)
	case c.Kind == Flag && v != 0 && v != 1:
		return fmt.Errorf("%v is neither yes nor no", v)
	case c.Log && v <= 0:
		return fmt.Errorf("%v has no logarithm: it must be above 0", v)
	case c.Log:
		v = math.Log(v)
	}
	dst[0] = v - c.Origin
	return nil
}

// PutCategory encodes a category into the first Width values of dst.
func (c Column) PutCategory(dst []float64, text string) error {
	index, found := slices.BinarySearch(c.Categories, Key(text))
	if !found {
		return fmt.Errorf("%q is %w", text, ErrUnseen)
	}
	if c.Width() == 1 {
		dst[0] = float64(index)
		return nil
	}
	clear(dst[:c.Width()])
	dst[index] = 1
	return nil
}

func (c Column) put(dst []float64, value any) error {
	var number float64
	switch v := reflect.ValueOf(value); {
	case v.Kind() == reflect.String:
		return c.putText(dst, strings.TrimSpace(v.String()))
	case v.Kind() == reflect.Bool && c.Kind != Date:
		if v.Bool() {
			number = 1
		}
	case v.CanFloat() && c.Kind != Date:
		number = v.Float()
	case v.CanInt() && c.Kind != Date:
		number = float64(v.Int())
	case v.CanUint() && c.Kind != Date:
		number = float64(v.Uint())
	default:
		t, isTime := value.(time.Time)
		if !isTime || c.Kind != Date {
			return fmt.Errorf("a %T cannot be a %s", value, c.Kind)
		}
		number = Days(t)
	}
	if c.Kind == Category {
		return c.PutCategory(dst, strconv.FormatFloat(number, 'f', -1, 64))
	}
	return c.PutNumber(dst, number)
}

func (c Column) putText(dst []float64, text string) error {
	switch c.Kind {
	case Category:
		return c.PutCategory(dst, text)
	case Date:
		for _, layout := range []string{time.DateOnly, time.DateTime, time.RFC3339} {
			if t, err := time.Parse(layout, text); err == nil {
				return c.PutNumber(dst, Days(t))
			}
		}
		return fmt.Errorf("%q is not a date like 2024-01-31", text)
	case Flag:
		if v, ok := ParseFlag(text); ok {
			return c.PutNumber(dst, v)
		}
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return fmt.Errorf("%q is not a %s", text, c.Kind)
	}
	return c.PutNumber(dst, v)
}

// Width returns the length of an encoded row.
func (e *Encoding) Width() (width int) {
	for _, c := range e.Columns {
		width += c.Width()
	}
	return width
}

// Encode returns the row for named values: Go numbers, bools, strings or times, as they
// stood in the training data. Names are matched exactly, or else by Key. Other names
// are ignored.
func (e *Encoding) Encode(values map[string]any) ([]float64, error) {
	row := make([]float64, e.Width())
	rest := row
	for _, c := range e.Columns {
		value, exact := values[c.Name]
		if !exact {
			matches := 0
			for name, v := range values {
				if Key(name) == Key(c.Name) {
					value, matches = v, matches+1
				}
			}
			if matches != 1 {
				return nil, fmt.Errorf("%d values are named %q; the model needs one", matches, c.Name)
			}
		}
		if err := c.put(rest, value); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		rest = rest[c.Width():]
	}
	return row, nil
}
