/** More than the names of a large program. A table's keys may pass through too, and must not pile up. */
const MOST_REMEMBERED = 2000;

/** Each new instance has its services searched, which asks about the same few hundred names and sources. */
export function remembered<Answer>(guess: (text: string) => Answer): (text: string) => Answer {
  const answers = new Map<string, Answer>();
  return (text) => {
    const known = answers.get(text);
    if (known !== undefined || answers.has(text)) return known as Answer;
    if (answers.size === MOST_REMEMBERED) answers.clear();
    const answer = guess(text);
    answers.set(text, answer);
    return answer;
  };
}
