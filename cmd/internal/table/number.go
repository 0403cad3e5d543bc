package table

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/kere-go/kere/kernelmat/feature"
)

// A shape is what a cell's spelling says about it.
type shape uint8

const (
	missing shape = iota
	text
	whole      // a number without a decimal mark, or one that needs no convention
	point      // a number that shows the decimal mark to be a point
	comma      // or a comma
	maybePoint // like 1.234, whose value is kept as 1234
	maybeComma // like 1,234
)

type number struct {
	value    float64
	shape    shape
	currency string
}

func isMissing(cell string) bool { return feature.IsMissing(cell, feature.Category) }

// isPlaceholder reports whether a cell would be missing among numbers.
func isPlaceholder(cell string) bool { return feature.IsMissing(cell, feature.Number) }

// parseNumber reads a cell without knowing the file's decimal mark.
func parseNumber(cell string) number {
	if value, s, size := parsePlain(cell); size > 0 && size == len(cell) {
		return number{value: value, shape: s}
	}
	return parseDressed(cell, false)
}

// magnitudes are the letters of 7.58M, with their powers of ten.
var magnitudes = map[string]int{"K": 3, "k": 3, "M": 6, "m": 6, "mn": 6, "Mn": 6, "B": 9, "b": 9, "bn": 9, "Bn": 9, "T": 12, "tn": 12}

// parseDressed reads any number, and if abbreviated is set, only one with a magnitude.
func parseDressed(cell string, abbreviated bool) number {
	if isMissing(cell) {
		return number{}
	}
	body, exponent := cell, 0
	var n number
	negative := cell[0] == '-'
	if negative {
		body = cell[1:]
	}
	if body == "" || !isDigit(body[0]) || !isDigit(body[len(body)-1]) {
		var percent bool
		if body, negative, percent, n.currency = undress(cell); percent {
			exponent = -2
		}
	}
	magnitude := 0
	if abbreviated {
		short := strings.TrimRightFunc(body, unicode.IsLetter)
		if body, magnitude = trim(short), magnitudes[body[len(short):]]; magnitude == 0 {
			return number{shape: text}
		}
	}
	digits, power := body, ""
	if e := strings.IndexAny(body, "eE"); e >= 0 {
		digits, power = body[:e], body[e+1:]
		shift, err := strconv.Atoi(strings.Replace(power, "−", "-", 1))
		if err != nil || shift > 9999 || shift < -9999 {
			return number{shape: text}
		}
		exponent += shift
	}
	// A percentage or a mantissa in the thousands is not to be expected.
	digits, n.shape = normalise(digits, exponent != 0 || power != "")
	if exponent += magnitude; exponent != 0 {
		digits += "e" + strconv.Itoa(exponent)
	}
	var err error
	if n.value, err = strconv.ParseFloat(digits, 64); err != nil || n.shape == text || math.IsInf(n.value, 0) {
		return number{shape: text}
	}
	if negative {
		n.value = 0 - n.value
	}
	return n
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

var currencyCodes = strings.Fields("US$ R$ A$ C$ CA$ AU$ HK$ USD EUR GBP JPY CHF CAD AUD CNY INR SEK NOK DKK PLN kr. kr zł Kč")

// undress takes off a sign or an accountant's brackets, a percent sign and a currency,
// each at most once and in any order.
func undress(s string) (body string, negative, percent bool, currency string) {
	s = strings.TrimPrefix(s, "'") // a spreadsheet's mark of text
	signed := false
	take := func(mark string, before, after bool) bool {
		rest, found := strings.CutPrefix(s, mark)
		if !found || !before {
			rest, found = strings.CutSuffix(s, mark)
			found = found && after
		}
		if found {
			s = trim(rest)
		}
		return found
	}
	takeCurrency := func() bool {
		first, _ := utf8.DecodeRuneInString(s)
		last, _ := utf8.DecodeLastRuneInString(s)
		for _, code := range currencyCodes {
			if take(code, true, true) {
				currency = code
				return true
			}
		}
		for _, r := range [2]rune{first, last} {
			if unicode.Is(unicode.Sc, r) && take(string(r), true, true) {
				currency = string(r)
				return true
			}
		}
		return false
	}
	for {
		switch {
		case !signed && len(s) > 2 && s[0] == '(' && s[len(s)-1] == ')':
			s, signed, negative = trim(s[1:len(s)-1]), true, true
		case !signed && (take("-", true, true) || take("−", true, false) || take("–", true, false)):
			signed, negative = true, true
		case !signed && take("+", true, false):
			signed = true
		case !percent && take("%", true, true):
			percent = true
		case currency == "" && takeCurrency():
		default:
			return s, negative, percent, currency
		}
	}
}

// normalise drops the marks between thousands and makes the decimal mark a point.
// With small set, a lone mark is the decimal one.
func normalise(s string, small bool) (string, shape) {
	marks, places := make([]rune, 0, 8), make([]int, 0, 8) // a mark's place is the digits before it
	digits := 0
	for _, r := range s {
		switch {
		case r >= '0' && r <= '9':
			digits++
		case strings.ContainsRune(".,'’ \u00a0\u202f\u2009", r):
			marks, places = append(marks, r), append(places, digits)
		default:
			return "", text
		}
	}
	if digits == 0 {
		return "", text
	}
	if len(marks) == 0 {
		return s, whole
	}
	last := len(marks) - 1
	mark, proves := marks[last], byMark(marks[last], point, comma)
	grouped := func(count, end int) bool { // as 1,234,567, or India's 12,34,567
		for k := range count {
			next := end
			if k+1 < count {
				next = places[k+1]
			}
			if size := next - places[k]; marks[k] != marks[0] || size != 3 && (size != 2 || k+1 == count || marks[0] != ',') {
				return false
			}
		}
		return places[0] >= 1 && places[0] <= 3 && s[0] != '0'
	}
	onlyDigits := func(s string) string {
		return strings.Map(func(r rune) rune {
			if r >= '0' && r <= '9' {
				return r
			}
			return -1
		}, s)
	}
	switch {
	case last == 0 && proves != whole && (small || !grouped(1, digits)):
		if mark == ',' {
			s = strings.Replace(s, ",", ".", 1)
		}
		return s, proves
	case last == 0 && proves != whole:
		return onlyDigits(s), byMark(mark, maybePoint, maybeComma)
	case grouped(last+1, digits):
		return onlyDigits(s), byMark(mark, comma, point)
	case last > 0 && proves != whole && mark != marks[0] && grouped(last, places[last]):
		all := onlyDigits(s)
		return all[:places[last]] + "." + all[places[last]:], proves
	}
	return "", text
}

// byMark picks a shape by whether a mark is a point or a comma.
func byMark(mark rune, ifPoint, ifComma shape) shape {
	switch mark {
	case '.':
		return ifPoint
	case ',':
		return ifComma
	}
	return whole
}
