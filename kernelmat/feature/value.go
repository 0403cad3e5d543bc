package feature

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// A cell is one value, read as its column's kind.
type cell struct {
	number float64 // NaN if missing
	label  string  // of a Category, as Key gives it; "" if missing
}

var missingCell = cell{number: math.NaN()}

// read takes a Go number, bool, string or time, or a pointer to one.
func (na codes) read(value any, as *Column) (cell, error) {
	kind := as.Kind
	var number float64
	switch v := reflect.Indirect(reflect.ValueOf(value)); {
	case !v.IsValid():
		return missingCell, nil
	case v.Kind() == reflect.String:
		return na.readText(v.String(), as)
	case v.Kind() == reflect.Bool:
		if v.Bool() {
			number = 1
		}
	case v.CanFloat():
		number = v.Float()
		if v.Kind() == reflect.Float32 && na.hasText(strconv.FormatFloat(number, 'g', -1, 32)) {
			return missingCell, nil
		}
	case v.CanInt():
		number = float64(v.Int())
	case v.CanUint():
		number = float64(v.Uint())
	default:
		t, isTime := v.Interface().(time.Time)
		if !isTime || kind != Date {
			return cell{}, fmt.Errorf("a %T cannot be a %s", value, kind)
		}
		if t.IsZero() || len(na.keys) > 0 && na.hasText(t.Format(time.DateOnly)) {
			return missingCell, nil
		}
		return cell{number: as.days(t)}, nil
	}
	switch {
	case math.IsNaN(number) || na.hasNumber(number) && (kind != Flag || number != 0 && number != 1):
		return missingCell, nil
	case kind == Date:
		return cell{}, fmt.Errorf("a %T cannot be a %s", value, kind)
	case kind == Category:
		return cell{label: strconv.FormatFloat(number, 'f', -1, 64)}, nil
	}
	return cell{number: number}, nil
}

func (na codes) readText(text string, as *Column) (cell, error) {
	kind := as.Kind
	if text = strings.TrimSpace(text); IsMissing(text, kind) || na.hasText(text) {
		return missingCell, nil
	}
	switch kind {
	case Category:
		return cell{label: Key(text)}, nil
	case Date:
		if t, ok := parseISO(text); ok {
			return cell{number: as.days(t)}, nil
		}
		return cell{}, fmt.Errorf("%q is not a date like 2024-01-31 or 2024-01-31 08:00", text)
	case Flag:
		if v, ok := ParseFlag(text); ok {
			return cell{number: v}, nil
		}
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return cell{}, fmt.Errorf("%q is not a %s", text, kind)
	}
	return cell{number: v}, nil
}

// put encodes a cell into the first Width values of dst.
func (c *Column) put(dst []float64, v cell, fill bool) error {
	switch {
	case c.Kind != Category && fill && math.IsNaN(v.number):
		dst[0] = math.NaN()
	case c.Kind != Category && math.IsNaN(v.number):
		return errors.New("a missing value is not a finite number")
	case c.Kind != Category:
		return c.PutNumber(dst, v.number)
	case fill && v.label == "":
		c.putIndex(dst, c.find(missingCategory))
	case fill:
		c.putIndex(dst, c.find(v.label))
	case v.label == "":
		return fmt.Errorf("a missing value cannot be a category here: it is %w", ErrUnseen)
	default:
		return c.PutCategory(dst, v.label)
	}
	return nil
}

// Encode returns the row for named values: Go numbers, bools, strings or times, as they
// stood in the training data, or pointers to them. Names are matched exactly, or else by
// Key. Other names are ignored.
//
// A value is missing if its name is absent, or if it is nil, NaN, the zero time, text that
// IsMissing, or in NA. That is an error, as is an unseen category, unless Fill is set.
func (e *Encoding) Encode(values map[string]any) ([]float64, error) {
	row, na, named := make([]float64, e.Width()), e.codes(), record{values: values}
	rest := row
	for k := range e.Columns {
		c := &e.Columns[k]
		value, matches := named.find(c.Name)
		if matches > 1 || matches == 0 && !e.Fill {
			return nil, fmt.Errorf("%d values are named %q; the model needs one", matches, c.Name)
		}
		if err := c.encode(rest, value, na, e.Fill); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		rest = rest[c.width():]
	}
	return row, nil
}

func (c *Column) encode(dst []float64, value any, na codes, fill bool) error {
	// A listed category is never missing: an encoding written by hand may have one such as "na".
	if text := reflect.ValueOf(value); c.Kind == Category && text.Kind() == reflect.String {
		if index := c.find(Key(text.String())); index >= 0 {
			c.putIndex(dst, index)
			return nil
		}
	}
	v, err := na.read(value, c)
	if err != nil {
		return err
	}
	return c.put(dst, v, fill)
}

// A record finds named values.
type record struct {
	values map[string]any
	names  map[string][]string // by Key; made when first needed
}

func (r *record) find(name string) (value any, matches int) {
	if value, exact := r.values[name]; exact {
		return value, 1
	}
	if r.names == nil {
		r.names = make(map[string][]string, len(r.values))
		for own := range r.values {
			key := Key(own)
			r.names[key] = append(r.names[key], own)
		}
	}
	found := r.names[Key(name)]
	if len(found) == 0 {
		return nil, 0
	}
	return r.values[found[0]], len(found)
}
