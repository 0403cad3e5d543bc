package table

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/kere-go/kere/kernelmat/feature"
)

var (
	clockPattern = regexp.MustCompile(`(?i)(?:T|:|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? *([ap]m)? *(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)?$`)
	// Stata and SAS write 02jan2024, 02JAN24 and JAN2024, and periods like 2024m1 and 2024Q3.
	runTogether = regexp.MustCompile(`^(\d*)([a-z]{3,9})(\d{2,4})$`)
	period      = regexp.MustCompile(`^(?i)([12]\d{3})[ -]?([hqmw])(\d\d?)$`)
	monthNames  = strings.Fields("january february march april may june july august september october november december")
	dayNames    = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// nameIndex returns the 1-based place of a name or its first three letters or more, or 0.
func nameIndex(names []string, word string) int {
	return 1 + slices.IndexFunc(names, func(name string) bool { return len(word) >= 3 && strings.HasPrefix(name, word) })
}

// parseDate returns a date, with any time of day, as feature.Days. The order, "dmy", "mdy"
// or "ymd", matters only where the spelling leaves it open.
func parseDate(cell, order string) (days float64, ok bool) { return parseTime(cell, order, false) }

// parseTime is parseDate, but if local is set it ignores an offset from UTC.
func parseTime(cell, order string, local bool) (days float64, ok bool) {
	if len(cell) < 6 || len(cell) > 48 {
		return 0, false
	}
	cell, seconds, ok := cutClock(cell, local)
	if !ok {
		return 0, false
	}
	if cell = strings.ToLower(cell); strings.ContainsFunc(cell, unicode.IsLetter) {
		if m := period.FindStringSubmatch(cell); m != nil {
			return parsePeriod(m[1], m[2], m[3])
		}
		cell = runTogether.ReplaceAllString(cell, "$1 $2 $3")
	}
	var fields, digits []int
	month := 0
	for _, word := range strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(" ,./-", r) }) {
		for _, ordinal := range [...]string{"st", "nd", "rd", "th"} {
			if len(word) > 2 && isDigit(word[0]) {
				word = strings.TrimSuffix(word, ordinal)
			}
		}
		if value, err := strconv.Atoi(word); err == nil && isDigit(word[0]) {
			fields, digits = append(fields, value), append(digits, len(word))
		} else if month == 0 && nameIndex(monthNames, word) > 0 {
			month = nameIndex(monthNames, word)
		} else if nameIndex(dayNames, word) == 0 {
			return 0, false
		}
	}
	year, day := 0, 1
	switch count := len(fields); {
	case month > 0 && count == 1 && digits[0] == 4:
	case month > 0 && count == 2 && (digits[0] == 4 || order == "ymd" && digits[1] != 4):
		day = fields[1]
	case month > 0 && count == 2:
		year, day = 1, fields[0]
	case month > 0:
		return 0, false
	case count == 2 && digits[0] == 4 && digits[1] == 2 && strings.ContainsAny(cell, "-/"):
		month = fields[1]
	case count != 3:
		return 0, false
	case digits[0] == 4 || order == "ymd" && digits[2] != 4:
		month, day = fields[1], fields[2]
	case order == "mdy":
		year, month, day = 2, fields[0], fields[1]
	default:
		year, month, day = 2, fields[1], fields[0]
	}
	// So far, year is the index of its field.
	switch size := digits[year]; {
	case size == 2: // as POSIX reads it: 1969 to 2068
		year = 1969 + (fields[year]+31)%100
	case size == 4 && fields[year] >= 1000:
		year = fields[year]
	default:
		return 0, false
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return feature.Days(t.Add(time.Duration(seconds * 1e9))), int(t.Month()) == month && t.Day() == day
}

// parsePeriod returns the first day of a half year, quarter, month or week. Weeks count
// from 1 January, as in Stata.
func parsePeriod(year, unit, ordinal string) (days float64, ok bool) {
	y, _ := strconv.Atoi(year)
	k, _ := strconv.Atoi(ordinal)
	perYear := map[string]int{"h": 2, "q": 4, "m": 12, "w": 53}[unit]
	start := time.Date(y, time.Month(1+(k-1)*12/perYear), 1, 0, 0, 0, 0, time.UTC)
	if unit == "w" {
		start = time.Date(y, 1, 1+7*(k-1), 0, 0, 0, 0, time.UTC)
	}
	return feature.Days(start), k >= 1 && k <= perYear
}

// cutClock takes a time of day off the end, and returns it in seconds from midnight: that
// of UTC, or the local one.
func cutClock(cell string, local bool) (date string, seconds float64, ok bool) {
	if !strings.Contains(cell, ":") {
		return cell, 0, true
	}
	m := clockPattern.FindStringSubmatch(cell)
	if m == nil {
		return "", 0, false
	}
	part := func(k int) float64 {
		v, _ := strconv.ParseFloat(m[k], 64) // 0 if absent
		return v
	}
	hour, zone := part(1), 3600*part(6)+60*part(7)
	if m[4] != "" && hour == 12 {
		hour = 0
	}
	if strings.EqualFold(m[4], "pm") {
		hour += 12
	}
	if local {
		zone = 0
	} else if m[5] == "-" {
		zone = -zone
	}
	return cell[:len(cell)-len(m[0])], 3600*hour + 60*part(2) + part(3) - zone, hour <= 24 && part(2) < 60 && part(3) < 61
}
