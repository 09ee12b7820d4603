// Calls to the controller, with the token that the user has given.

export const token = () => sessionStorage.getItem("token");

// The answer's status and body. It throws if none comes in time.
export async function call(path, seconds, body) {
  const answer = await fetch(path, {
    ...(body && { method: "POST", body: JSON.stringify(body) }),
    headers: token() ? { Authorization: `Bearer ${encodeURI(token())}` } : {},
    signal: AbortSignal.timeout(1000 * seconds),
  });
  return { ok: answer.ok, status: answer.status, body: await answer.json() };
}
