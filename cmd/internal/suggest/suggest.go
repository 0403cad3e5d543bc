// Package suggest finds the name that a user probably meant.
package suggest

import (
	"fmt"
	"strings"
)

// Hint returns "; did you mean …?" for the nearest name, or "" if none is near.
func Hint(typed string, names []string, format string) string {
	typed = strings.ToLower(typed)
	best, least := "", 2+len(typed)/4
	for _, name := range names {
		lower := strings.ToLower(name)
		if name == "" || len(name) > 200 || len(typed) > 200 {
			continue
		}
		d := distance([]rune(typed), []rune(lower))
		if len(typed) >= 3 && strings.HasPrefix(lower, typed) {
			d = min(d, 1)
		}
		if d < least {
			best, least = name, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean "+format+"?", best)
}

// distance counts insertions, deletions, changes and swaps of neighbours.
func distance(a, b []rune) int {
	var twoBack, oneBack []int
	for i := range len(a) + 1 {
		row := make([]int, len(b)+1)
		for j := range row {
			if i == 0 || j == 0 {
				row[j] = i + j
				continue
			}
			row[j] = min(oneBack[j], row[j-1], oneBack[j-1]) + 1
			if a[i-1] == b[j-1] {
				row[j] = oneBack[j-1]
			} else if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoBack[j-2]+1)
			}
		}
		twoBack, oneBack = oneBack, row
	}
	return oneBack[len(b)]
}
