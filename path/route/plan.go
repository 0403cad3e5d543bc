package route

import (
	"cmp"
	"fmt"
	"math"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/path/internal/memory"
)

const (
	// By default, a fit is exact up to the size at which it takes seconds and under a gigabyte,
	mostExactRows = 10_000
	// or half that where each fold needs a full eigen-decomposition.
	mostEigenRows = 5_000
	// On the paper's data, more landmarks gain under 1% of the loss.
	defaultLandmarks = 1_500
	// With fewer, a fit is too poor for the plan to choose unasked.
	fewestLandmarks = 100
	// More problems at once do not make a product faster.
	largestBatch = 150
	plannedFolds = 5
	megabyte     = 1 << 20
)

// A plan is what a fit may allocate.
type plan struct {
	landmarks int     // 0 for an exact fit
	limit     float64 // bytes
	base      float64 // small workspaces and the data
	levels    int
	fullEigen bool
	cramped   string // says so if memory made the fit coarser than by default
	claim     *memory.Claim
}

// alwaysDefinite reports whether the kernel is positive semi-definite on any data.
func alwaysDefinite(k kernelmat.Kernel, features int) bool {
	switch k.Kind {
	case kernelmat.Sigmoid, kernelmat.Custom, kernelmat.Precomputed:
		return false
	case kernelmat.Poly:
		return k.Theta >= 0
	case kernelmat.Bessel:
		return 2*k.Order+2 >= features // Schoenberg
	}
	return true
}

// exactBytes is the peak of a tuned exact fit: half of K, the solver's vectors, and the
// preconditioner or the decompositions of five folds.
func (p plan) exactBytes(rows int) float64 {
	n := float64(rows)
	vectors := 8 * n * (600 + 150*float64(p.levels))
	if p.fullEigen {
		return p.base + vectors + 80*n*n
	}
	return p.base + vectors + 4*n*n + preconditionerBytes(rows, startingRank(rows), plannedFolds)
}

func preconditionerBytes(rows, rank, splits int) float64 {
	n, r := float64(rows), float64(rank)
	return 8 * r * (3*n + float64(2*splits+6)*r)
}

// landmarkBytes is the peak of a tuned landmark fit: the factor on the pool of candidate
// rows, the m×m matrices, and a few vectors of full length per level.
func (p plan) landmarkBytes(rows, landmarks int) float64 {
	n, m := float64(rows), float64(min(landmarks, rows))
	return p.base + 8*m*(1.5*float64(min(poolSize(landmarks), rows))+10*m) + 8*n*float64(10+12*p.levels)
}

// bytes is the peak of the planned fit.
func (p plan) bytes(rows int) float64 {
	if p.landmarks > 0 {
		return p.landmarkBytes(rows, p.landmarks)
	}
	return p.exactBytes(rows)
}

func (p plan) exactBySize(rows int) bool {
	return rows <= mostEigenRows || rows <= mostExactRows && !p.fullEigen
}

func (p plan) exactFits(rows int) bool { return p.exactBySize(rows) && p.exactBytes(rows) <= p.limit }

func (p plan) eigenFits(rows int) bool {
	p.fullEigen = true
	return p.exactFits(rows)
}

// reserve plans a fit, and claims its memory.
func reserve(rows, cols, levels int, k kernelmat.Kernel, s Solver) (p plan, err error) {
	data := 8 * int64(rows) * int64(cols+2)
	claim := memory.Reserve(s.MaxMemory, data, func(room memory.Room) (int64, bool) {
		p = plan{
			limit: float64(room.Bytes), base: 16*megabyte + 3*float64(data), levels: levels,
			fullEigen: s.Method == MethodMM || !alwaysDefinite(k, cols),
		}
		if err = p.fitWithin(rows, s.Landmarks, room.Source); err != nil {
			return 0, true
		}
		// The preconditioner takes up any slack, so the size of the room matters up to this.
		generous := p.bytes(rows) + p.slack(rows)
		return int64(min(generous, p.limit)), p.cramped != "" || generous > p.limit
	})
	p.claim = claim
	return p, err
}

// slack is what a fit takes beyond its need, if it may: for a larger preconditioner, up to
// 2.5 times the memory of K in all, or for larger batches on landmarks.
func (p plan) slack(rows int) float64 {
	if p.landmarks > 0 {
		return min(16*float64(rows)*largestBatch, 256*megabyte)
	}
	return 8*float64(rows)*float64(rows) + 32*megabyte
}

// fitWithin settles the landmarks.
func (p *plan) fitWithin(rows, asked int, source string) error {
	most := min(cmp.Or(max(asked, 0), defaultLandmarks), rows)
	fitting := most
	for fitting > 0 && p.landmarkBytes(rows, fitting) > p.limit {
		fitting = min(fitting-1, fitting*9/10/50*50)
	}
	raise := Advise("raise the limit")
	if source == memory.Requested {
		raise = Advise("raise the limit (%s)", SettingMaxMemory)
	}
	advice := Advise("use fewer rows, features or levels, or %v", raise)
	if fitting > 0 {
		advice = Advise("try %d landmarks (%s), or %v", fitting, SettingLandmarks, raise)
	}
	short := func(what string, need float64) string {
		return fmt.Sprintf("%s on %d rows needs about %s of memory, but %s allows %s", what, rows, byteSize(need), source, byteSize(p.limit))
	}
	exact, onLandmarks := short("an exact fit", p.exactBytes(rows)), short(fmt.Sprintf("a fit with %d landmarks", most), p.landmarkBytes(rows, most))
	switch {
	case asked == Exact && p.exactBytes(rows) > p.limit:
		return Advise("%s: %v", exact, advice)
	case asked == Exact, asked == 0 && p.exactFits(rows):
		return nil
	case asked > 0 && fitting < most:
		return Advise("%s: %v", onLandmarks, advice)
	case asked == 0 && fitting < min(fewestLandmarks, rows):
		return Advise("%s: %v", short("a fit", min(p.exactBytes(rows), p.landmarkBytes(rows, fewestLandmarks))), advice)
	case asked == 0 && p.exactBySize(rows):
		p.cramped = fmt.Sprintf("%s, so the fit is approximate, on at most %d landmarks", exact, fitting)
	case fitting < most:
		p.cramped = fmt.Sprintf("%s, so the fit has at most %d", onLandmarks, fitting)
	}
	p.landmarks = fitting
	return nil
}

// Batch returns how many problems to solve at once: each carries a value for every row.
func (s *Sample) Batch() int {
	p, rows := s.plan, len(s.y)
	if p.landmarks == 0 {
		return largestBatch
	}
	return 3*p.levels + int(min(p.limit-p.bytes(rows), p.slack(rows))/(16*float64(rows)))
}

// checkPath refuses a path whose coefficients would not fit.
func (p plan) checkPath(rows, points int) error {
	if need := p.bytes(rows) + 3*8*float64(cmp.Or(p.landmarks, rows))*float64(points); need > p.limit {
		return fmt.Errorf("a path of %d points needs about %s of memory, but the limit is %s: use fewer lambdas, levels or landmarks",
			points, byteSize(need), byteSize(p.limit))
	}
	return nil
}

// makeRoom keeps garbage from taking the memory that the next step may need.
func (s *Sample) makeRoom() {
	need := s.plan.bytes(len(s.y)) + s.plan.slack(len(s.y))
	s.plan.claim.MakeRoom(int64(min(need, s.plan.limit)))
}

func byteSize(bytes float64) string {
	if bytes >= 1<<30 {
		return fmt.Sprintf("%.1f GB", bytes/(1<<30))
	}
	return fmt.Sprintf("%.0f MB", math.Ceil(bytes/megabyte))
}
