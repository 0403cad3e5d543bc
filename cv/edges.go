package cv

import (
	"fmt"
	"slices"
	"strings"
)

// warnings tells what may have kept the curves from a better cell, once for all that it concerns.
func (s *search) warnings(curves []curve) (warnings []string) {
	var notes []string
	concerned := map[string][]string{}
	for k, c := range curves {
		name := fmt.Sprint("level ", c.level)
		if c.isQuantile() {
			name = fmt.Sprint("quantile ", c.probability)
		}
		for _, note := range s.limits(s.tracks[k]) {
			if concerned[note] == nil {
				notes = append(notes, note)
			}
			concerned[note] = append(concerned[note], name)
		}
	}
	for _, note := range notes {
		warnings = append(warnings, strings.Join(concerned[note], ", ")+": "+note)
	}
	return warnings
}

// limits describes those against which a track's best cell presses.
func (s *search) limits(t *track) []string {
	i := s.bestSigma2(t)
	j, column, bestOf := t.bestLambda(i), t.columns[i], map[int]*trial{}
	for other := range t.columns {
		bestOf[other] = t.bestAt(other)
	}
	notes := slices.Concat(edges("sigma2", s.sigma2, bestOf, i), edges("lambda", s.lambda, column, j))
	if next := column[j-1]; next != nil && !next.Converged || next == nil && s.tooDear(column[j]) && s.lambda.holds(j-1) {
		return append(notes, "a smaller lambda may be better, but takes too many iterations; raise the iteration limit to try it")
	}
	if s.lambda.list != nil && slices.ContainsFunc(t.cells(), func(c Cell) bool { return !c.Converged }) {
		return append(notes, "cells that did not converge were left out of the search")
	}
	return notes
}

// edges describes the ends of an axis at which the best of some trials lies, with the loss still falling.
func edges(name string, a axis, trials map[int]*trial, best int) (notes []string) {
	for _, edge := range []struct {
		at, inner int
		word      string
	}{{a.lo, best + 1, "smallest"}, {a.hi, best - 1, "largest"}} {
		if inner := trials[edge.inner]; best == edge.at && inner != nil && inner.rank() > trials[best].rank()*(1+plateau) {
			notes = append(notes, fmt.Sprintf("the best %s is the %s that could be tried (%.4g); a better one may lie beyond", name, edge.word, a.at(best)))
		}
	}
	return notes
}
