package feature

import (
	"slices"
	"strings"
	"sync"
)

// accents lists, for each combining mark, its Unicode combining class and the small Latin
// letters that it joins, each followed by the result.
var accents = map[rune]struct {
	class int
	pairs string
}{
	'\u0300': {230, "aà eè iì oò uù üǜ nǹ ēḕ ōṑ wẁ âầ ăằ êề ôồ ơờ ưừ yỳ"},                                                 // grave accent
	'\u0301': {230, "aá eé ií oó uú yý cć lĺ nń rŕ sś zź üǘ gǵ åǻ æǽ øǿ çḉ ēḗ ïḯ kḱ mḿ õṍ ōṓ pṕ ũṹ wẃ âấ ăắ êế ôố ơớ ưứ"}, // acute accent
	'\u0302': {230, "aâ eê iî oô uû cĉ gĝ hĥ jĵ sŝ wŵ yŷ zẑ ạậ ẹệ ọộ"},                                                    // circumflex accent
	'\u0303': {230, "aã nñ oõ iĩ uũ vṽ âẫ ăẵ eẽ êễ ôỗ ơỡ ưữ yỹ"},                                                          // tilde
	'\u0304': {230, "aā eē iī oō uū üǖ äǟ ȧǡ æǣ ǫǭ öȫ õȭ ȯȱ yȳ gḡ ḷḹ ṛṝ"},                                                 // macron
	'\u0306': {230, "aă eĕ gğ iĭ oŏ uŭ ȩḝ ạặ"},                                                                            // breve
	'\u0307': {230, "cċ eė gġ zż aȧ oȯ bḃ dḋ fḟ hḣ mṁ nṅ pṗ rṙ sṡ śṥ šṧ ṣṩ tṫ wẇ xẋ yẏ ſẛ"},                               // dot above
	'\u0308': {230, "aä eë iï oö uü yÿ hḧ õṏ ūṻ wẅ xẍ tẗ"},                                                                // diaeresis
	'\u0309': {230, "aả âẩ ăẳ eẻ êể iỉ oỏ ôổ ơở uủ ưử yỷ"},                                                                // hook above
	'\u030a': {230, "aå uů wẘ yẙ"},                                                                                        // ring above
	'\u030b': {230, "oő uű"},                                                                                              // double acute accent
	'\u030c': {230, "cč dď eě lľ nň rř sš tť zž aǎ iǐ oǒ uǔ üǚ gǧ kǩ ʒǯ jǰ hȟ"},                                           // caron
	'\u030f': {230, "aȁ eȅ iȉ oȍ rȑ uȕ"},                                                                                  // double grave accent
	'\u0311': {230, "aȃ eȇ iȋ oȏ rȓ uȗ"},                                                                                  // inverted breve
	'\u031b': {216, "oơ uư"},                                                                                              // horn
	'\u0323': {220, "bḅ dḍ hḥ kḳ lḷ mṃ nṇ rṛ sṣ tṭ vṿ wẉ zẓ aạ eẹ iị oọ ơợ uụ ưự yỵ"},                                     // dot below
	'\u0324': {220, "uṳ"},                                                                                                 // diaeresis below
	'\u0325': {220, "aḁ"},                                                                                                 // ring below
	'\u0326': {220, "sș tț"},                                                                                              // comma below
	'\u0327': {202, "cç gģ kķ lļ nņ rŗ sş tţ eȩ dḑ hḩ"},                                                                   // cedilla
	'\u0328': {202, "aą eę iį uų oǫ"},                                                                                     // ogonek
	'\u032d': {220, "dḓ eḙ lḽ nṋ tṱ uṷ"},                                                                                  // circumflex accent below
	'\u032e': {220, "hḫ"},                                                                                                 // breve below
	'\u0330': {220, "eḛ iḭ uṵ"},                                                                                           // tilde below
	'\u0331': {220, "bḇ dḏ kḵ lḻ nṉ rṟ tṯ zẕ hẖ"},                                                                         // macron below
}

type accented struct{ letter, mark rune }

var accentTables = sync.OnceValues(func() (map[accented]rune, map[rune]accented) {
	joined, parted := map[accented]rune{}, map[rune]accented{}
	for mark, accent := range accents {
		for pair := range strings.FieldsSeq(accent.pairs) {
			letters := []rune(pair)
			parts := accented{letters[0], mark}
			joined[parts], parted[letters[1]] = letters[1], parts
		}
	}
	return joined, parted
})

func isAccent(r rune) bool { return r >= 0x300 && accents[r].class > 0 }

// composed returns lower-case text with its Latin letters as Unicode's form NFC has them.
func composed(s string) string {
	if !strings.ContainsFunc(s, isAccent) {
		return s
	}
	var out []rune
	for rest := []rune(s); len(rest) > 0; {
		end := 1
		for end < len(rest) && isAccent(rest[end]) {
			end++
		}
		out, rest = appendComposed(out, rest[0], slices.Clone(rest[1:end])), rest[end:]
	}
	return string(out)
}

// appendComposed takes the letter apart first, since marks above and below it may come in
// either order.
func appendComposed(out []rune, letter rune, marks []rune) []rune {
	joined, parted := accentTables()
	for parts, ok := parted[letter]; ok; parts, ok = parted[letter] {
		letter, marks = parts.letter, slices.Insert(marks, 0, parts.mark)
	}
	slices.SortStableFunc(marks, func(a, b rune) int { return accents[a].class - accents[b].class })
	var loose []rune
	for _, mark := range marks {
		blocked := len(loose) > 0 && accents[loose[len(loose)-1]].class == accents[mark].class
		if both, ok := joined[accented{letter, mark}]; ok && !blocked {
			letter = both
		} else {
			loose = append(loose, mark)
		}
	}
	return append(append(out, letter), loose...)
}
