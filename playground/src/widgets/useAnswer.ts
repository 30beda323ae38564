import { useSignal, useSignalEffect } from "@preact/signals";
import { useMemo } from "preact/hooks";

import { latestOnly, messageOf } from "../engine/engine";

export type Answer<Value> = { value: Value } | { error: string } | null;

/**
 * Returns the latest answer of `ask` to `question`. It is asked again whenever a signal that
 * `question` reads changes, and not at all while the question is null.
 */
export function useAnswer<Question, Value>(
  question: () => Question | null,
  ask: (question: Question) => Promise<Value>,
): Answer<Value> {
  const answer = useSignal<Answer<Value>>(null);
  const submit = useMemo(
    () =>
      latestOnly(async (asked: Question | null) => {
        try {
          answer.value = asked === null ? null : { value: await ask(asked) };
        } catch (error) {
          answer.value = { error: messageOf(error) };
        }
      }),
    [],
  );
  useSignalEffect(() => {
    submit(question());
  });
  return answer.value;
}
