package feature

import (
	"strings"
	"time"
)

// days returns a time as the column counts it, before its Origin is taken off.
func (c *Column) days(t time.Time) float64 {
	if c.Local {
		_, offset := t.Zone()
		t = t.Add(time.Duration(offset) * time.Second)
	}
	return Days(t)
}

// parseISO reads a date like 2024-01-31. A time may follow a T or a space, with or without
// seconds, and then Z, UTC, or an offset like +01, +0100 or +01:00.
func parseISO(text string) (t time.Time, ok bool) {
	layout := append(make([]byte, 0, 32), time.DateOnly...)
	if len(text) > len(time.DateOnly) {
		text = strings.TrimSuffix(strings.ToUpper(text), " UTC")
	}
	if at := len(time.DateOnly); len(text) > at && (text[at] == 'T' || text[at] == ' ') {
		clock, zone := text[at+1:], ""
		if cut := strings.IndexAny(clock, "Z+-"); cut >= 0 {
			clock, zone = clock[:cut], clock[cut:]
		}
		layout = append(append(layout, text[at]), "15:04"...)
		if strings.Count(clock, ":") > 1 {
			layout = append(layout, ":05"...)
		}
		if strings.HasSuffix(clock, " ") {
			layout = append(layout, ' ')
		}
		switch len(zone) {
		case 0:
		case len("+01"):
			layout = append(layout, "Z07"...)
		case len("+0100"):
			layout = append(layout, "Z0700"...)
		default:
			layout = append(layout, "Z07:00"...)
		}
	}
	t, err := time.Parse(string(layout), text)
	return t, err == nil
}
