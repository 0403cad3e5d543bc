package cv

import (
	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path/route"
)

// Where more rows than this share their features and differ in the target, those with the
// same target are ties of a discrete one. Holding ties out together would take a value away
// from the training rows just where it is scored.
const mostCopiesAmongTies = 10

// copies labels the rows so that copies, which are equal in features and target, share a
// label: the first one's index. It returns nil if there are none.
func copies(x linalg.Matrix, y []float64) []int {
	labels, first := route.Distinct(x, y)
	if len(first) == len(y) {
		return nil
	}
	points, firstAt := route.Distinct(x, nil)
	rows, targets := make([]int, len(firstAt)), make([]int, len(firstAt))
	for i, point := range points {
		if rows[point]++; first[labels[i]] == i {
			targets[point]++
		}
	}
	for i, point := range points {
		if labels[i] = first[labels[i]]; targets[point] > 1 && rows[point] > mostCopiesAmongTies {
			labels[i] = i
		}
	}
	return labels
}
