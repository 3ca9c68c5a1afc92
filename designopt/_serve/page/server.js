// The work is kept by the server, under a name that this browser remembers.

function workspace() {
  try {
    localStorage.workspace ??= crypto.randomUUID();
    return localStorage.workspace;
  } catch {
    return "shared"; // where the browser keeps nothing
  }
}

export const address = (path) => `${workspace()}/${path}`;

async function answer(path, options) {
  let response;
  try {
    response = await fetch(address(path), options);
  } catch {
    throw new Error("designopt serve has stopped. Start it again, and open your kept plan.");
  }
  if (response.ok) return response;
  const json = response.headers.get("content-type")?.includes("json");
  throw new Error(json ? (await response.json()).refusal : await response.text());
}

export const get = async (path) => (await answer(path)).json();

export const post = async (path, body) => (await answer(path, { method: "POST", body })).json();

/** Returns what the server has to say of the file. */
export async function download(kind) {
  const response = await answer(`download/${kind}`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = decodeURIComponent(response.headers.get("content-disposition").split("''")[1]);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return decodeURIComponent(response.headers.get("x-notes") ?? "")
    .split("\n")
    .filter(Boolean);
}
