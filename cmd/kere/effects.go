package main

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/cmd/internal/report"
)

// A table of effects shows so many columns. The JSON has them all.
const mostPrintedEffects, mostReportedEffects = 10, 20

const effectsLegend = "How far each column moves the centre of the target, and its spread, in the target's units."

// effectsTable returns the leading columns, and a sentence on the rest if there are any.
func (s summary) effectsTable(most int) (rows [][]string, rest string) {
	const longestBar, longestName = 20, 32
	size := func(k int) float64 { return math.Hypot(s.Effects[k].Centre, s.Effects[k].Spread) }
	// All figures have the same decimals, enough for three digits of the largest.
	format := func(v float64) string { return digits(v, 3) }
	if places := 2 - math.Floor(math.Log10(size(0))); places > -5 && places < 8 {
		format = func(v float64) string { return fmt.Sprintf("%.*f", int(max(places, 0)), v) }
	}
	rows = [][]string{{"column", "centre", "spread", "both"}}
	for k, e := range s.Effects[:min(most, len(s.Effects))] {
		bar, name := "", []rune(e.Column)
		if size(k) > 0 {
			bar = strings.Repeat("█", int(math.Round(longestBar*min(size(k)/size(0), 1))))
		}
		if len(name) > longestName {
			name = append(name[:longestName-1], '…')
		}
		rows = append(rows, []string{string(name), format(e.Centre), format(e.Spread), bar})
	}
	if len(s.Effects) > most {
		rest = fmt.Sprintf("The rest, %s, move them by %s or less.", counted(len(s.Effects)-most, "column"), format(size(most)))
	}
	return rows, rest
}

func (s summary) printEffects(w io.Writer) {
	if len(s.Effects) == 0 {
		return
	}
	rows, rest := s.effectsTable(mostPrintedEffects)
	fmt.Fprintln(w)
	cli.Table(w, rows, 0, 3)
	fmt.Fprintf(w, "\n%s\n", strings.TrimSpace(effectsLegend+"\n"+rest))
}

func (s summary) effectsSection() report.Section {
	rows, rest := s.effectsTable(mostReportedEffects)
	return report.Section{Heading: "What moves " + s.targetLabel(), Text: effectsLegend + " " + rest, Tables: [][][]string{rows}}
}
