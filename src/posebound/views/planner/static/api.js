// Asking the server. Addresses are relative, so each carries the page's token.

const GONE = "The planner does not answer. Is 'posebound plan' still running?";

export class Refusal extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

export async function post(action, message = {}, signal = undefined) {
  const request = { method: "POST", body: JSON.stringify(message), signal };
  const response = await fetch(`api/${action}`, request).catch(() => {
    throw new Refusal({ code: "gone", message: GONE });
  });
  if (response.ok) return response;
  if (response.headers.get("content-type") === "application/json") throw new Refusal(await response.json());
  const why = response.status === 500 ? "That failed; the terminal has the details." : await response.text();
  throw new Refusal({ code: "failed", message: why });
}

export const ask = async (...request) => (await post(...request)).json();
