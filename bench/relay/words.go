package relay

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	vocabularySize = 50_000
	// Each letter stands about as often as in English.
	letters = "eeeeeeeeeeeetttttttttaaaaaaaaoooooooiiiiiiinnnnnnnsssssshhhhhhrrrrrrddddllllcccuuummwwffggyyppbvkjxqz"
)

// wordsByUse is made-up words of 3 to 9 letters. The nth of the vocabulary stands in it 1/n as
// often as the first, as in any language.
var wordsByUse = sync.OnceValue(func() []string {
	random, vocabulary := rand.New(rand.NewPCG(1, 1)), make([]string, vocabularySize)
	for i := range vocabulary {
		word := make([]byte, 3+random.IntN(7))
		for j := range word {
			word[j] = letters[random.IntN(len(letters))]
		}
		vocabulary[i] = string(word)
	}
	byUse := make([]string, 1<<18)
	for i := range byUse {
		byUse[i] = vocabulary[int(math.Pow(vocabularySize, random.Float64()))-1]
	}
	return byUse
})

// author makes up traffic that compresses no better than real traffic does.
type author struct{ *rand.Rand }

func newAuthor(seed uint64) author { return author{rand.New(rand.NewPCG(seed, 0))} }

func (a author) guid() (g wire.GUID) {
	binary.LittleEndian.PutUint64(g[:], a.Uint64())
	binary.LittleEndian.PutUint64(g[8:], a.Uint64())
	return g
}

func (a author) word() string { return wordsByUse()[a.IntN(len(wordsByUse()))] }

func (a author) words(count int) string {
	words := make([]string, count)
	for i := range words {
		words[i] = a.word()
	}
	return strings.Join(words, " ")
}

func (a author) fileName() string { return a.words(3+a.IntN(3)) + ".ogg" }

// fill writes words over all of text.
func (a author) fill(text []byte) {
	for len(text) > 0 {
		text = text[copy(text, a.word()):]
		text = text[copy(text, " "):]
	}
}
