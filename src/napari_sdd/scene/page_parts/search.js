// Find things by their names, their side and the divisions that they lie in.
const wordsOf = (...texts) => texts.join(" ").normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase()
  .split(/[\s_,;:/()-]+/).filter(Boolean);

// Each list of words holds the one before it.
function searchWords(thing) {
  const main = mainPart(thing), { fullName, aliases, within } = main.tip;
  const short = wordsOf(nameOf(main), ...aliases), long = [...short, ...wordsOf(fullName)];
  const placed = [...long, ...wordsOf(...within)];
  return { short, long, placed, all: [...placed, ...wordsOf(...describing(thing).flatMap(({ tip }) => tip.facts))] };
}

const isWord = (word, words) => words.includes(word);
const isPart = (word, words) => words.join("").includes(word); // atlases write "superiorfrontal", too
// From the surest match down. Parts of long names would find the hypothalamus for "thalamus", so the
// tests after the first CLOSE count only if no whole words match.
const TESTS = [
  [isWord, "short"], [isWord, "long"], [isWord, "placed"], [isPart, "short"],
  [isPart, "long"], [isPart, "placed"], [isPart, "all"],
];
const WHOLE = 3, CLOSE = 4;

function matches(query) {
  const wanted = wordsOf(query), byTest = TESTS.map(() => []);
  // Beside other words, a letter such as the L of "L VISl" is a word of its own.
  const holds = (test, words) => wanted.every((word) => (word.length === 1 && wanted.length > 1 ? isWord : test)(word, words));
  for (const thing of wanted.length ? things.values() : []) {
    const main = mainPart(thing);
    if (!main || !nameOf(main) || main.element.classList.contains("edge")) continue;
    thing.words ??= searchWords(thing);
    byTest[TESTS.findIndex(([test, among]) => holds(test, thing.words[among]))]?.push(thing);
  }
  return byTest.slice(0, byTest.slice(0, WHOLE).flat().length ? CLOSE : TESTS.length).flat();
}
