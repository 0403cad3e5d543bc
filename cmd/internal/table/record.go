package table

import (
	"fmt"
	"strings"
	"unicode"
)

// Separators other than a character: runs of blanks, and none for a single column.
const (
	blanks      = ' '
	noSeparator = 0
)

// A record is one row of cells, trimmed and unquoted.
type record struct {
	cells []string
	line  int
	blank bool // the line holds nothing, not even a separator
}

// reach returns how many cells there are up to the last that is not empty.
func (r record) reach() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

func trim(s string) string {
	if s != "" && s[0] > ' ' && s[0] < 0x80 && s[len(s)-1] > ' ' && s[len(s)-1] < 0x80 {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}

// readRecord reads the next record into r, reusing its cells. It returns false at the
// end, or on an error that it leaves in the line reader.
func readRecord(lines *lineReader, separator byte, r *record) bool {
	rest, ok := lines.next()
	if !ok {
		return false
	}
	r.cells, r.line = r.cells[:0], lines.number
	r.blank = trim(rest) == "" && (separator != '\t' || !strings.Contains(rest, "\t"))
	if separator == blanks {
		rest = trim(rest)
	}
	for more := true; more; {
		if len(r.cells) == maxColumns {
			lines.err = fmt.Errorf("line %d has more than the limit of %d columns", r.line, maxColumns)
			return false
		}
		quoted := ""
		if start := strings.TrimLeft(rest, " "); strings.HasPrefix(start, `"`) {
			if quoted, rest, ok = unquote(lines, start[1:], separator); !ok {
				return false
			}
		}
		var cell string
		cell, rest, more = cutCell(rest, separator)
		r.cells = append(r.cells, unwrap(trim(quoted+cell)))
	}
	return true
}

func cutCell(s string, separator byte) (cell, rest string, more bool) {
	end := strings.IndexByte(s, separator)
	if separator == blanks {
		end = strings.IndexAny(s, " \t")
	}
	if end < 0 {
		return s, "", false
	}
	if rest = s[end+1:]; separator == blanks {
		rest = strings.TrimLeft(rest, " \t")
	}
	return s[:end], rest, true
}

// unquote reads up to the closing quote, over line ends if need be. A quote inside is
// doubled or, as R writes it, has a backslash.
func unquote(lines *lineReader, s string, separator byte) (text, rest string, ok bool) {
	var inside strings.Builder
	for opened := lines.number; ; {
		end := strings.IndexByte(s, '"')
		switch {
		case end < 0:
			inside.WriteString(s + "\n")
			if s, ok = lines.next(); ok && inside.Len() < maxLineBytes {
				continue
			}
			if lines.err == nil {
				lines.err = fmt.Errorf("line %d opens a quote that is never closed", opened)
			}
			return "", "", false
		case end > 0 && s[end-1] == '\\' && end+1 < len(s) && s[end+1] != separator:
			inside.WriteString(s[:end-1] + `"`)
			s = s[end+1:]
		case strings.HasPrefix(s[end+1:], `"`):
			inside.WriteString(s[:end+1])
			s = s[end+2:]
		default:
			// A stray quote that a later one seems to close would swallow the rows between.
			if tail, _, _ := cutCell(s[end+1:], separator); lines.number > opened && trim(tail) != "" {
				lines.err = fmt.Errorf("line %d opens a quote that is never closed", opened)
				return "", "", false
			}
			return inside.String() + s[:end], s[end+1:], true
		}
	}
}

// unwrap takes off single quotes, and the ="…" that keeps a spreadsheet from reading a cell.
func unwrap(cell string) string {
	switch last := len(cell) - 1; {
	case last >= 1 && cell[0] == '\'' && cell[last] == '\'':
		return trim(cell[1:last])
	case last >= 2 && cell[:2] == `="` && cell[last] == '"':
		return trim(cell[2:last])
	}
	return cell
}
