function reply = fadepower(question, gamma, varargin)
%FADEPOWER Ask a Fadepower service for the power on each fading block.
%   REPLY = FADEPOWER(QUESTION, GAMMA, NAME, VALUE, ...) works in MATLAB and GNU Octave.
%   QUESTION is 'short-term', 'min-power' or 'long-term'. GAMMA holds power gains |h|^2, or
%   complex coefficients h, with one codeword a row. The options are the fields of the HTTP
%   API. REPLY.powers is shaped like GAMMA. The service's address and key come from the
%   environment variables FADEPOWER_URL and FADEPOWER_API_KEY.
%
%   Example:
%     reply = fadepower('short-term', [1.2 0.4 2.1 0.05], 'constellation', '16qam', 'power', 4);
%
%   It needs curl, which comes with Windows, macOS and Linux: webwrite would drop the message
%   that says why a request was refused.

  if mod(numel(varargin), 2) ~= 0 || ~isnumeric(gamma) || ndims(gamma) > 2
    error('fadepower:usage', 'Give a question, a vector or matrix of gains, and name-value pairs.');
  end
  if isreal(gamma)
    fields = {'gamma', gamma};
  else
    fields = {'h_real', real(gamma), 'h_imag', imag(gamma)};
  end
  fields = [fields, varargin];
  members = cell(1, numel(fields) / 2);
  for k = 1:numel(members)
    members{k} = [jsonencode(char(fields{2 * k - 1})) ':' encode(fields{2 * k})];
  end

  reply = jsondecode(post(char(question), ['{' strjoin(members, ',') '}']));
  if isfield(reply, 'detail')
    error('fadepower:refused', '%s', reply.detail);
  end
  reply.powers = reshape(reply.powers, size(gamma));
end

function text = encode(value)
  % Octave's jsonencode writes 1e-17 as 0, so numbers are formatted here.
  if ~isnumeric(value)
    text = jsonencode(value);
    return
  end
  if ~isreal(value)
    error('fadepower:usage', 'Only the gains may be complex.');
  end
  row = ['[' strjoin(repmat({'%.17g'}, 1, size(value, 2)), ',') '],'];
  text = sprintf(row, full(double(value)).');
  text = strrep(text(1:end - 1), 'Inf', 'Infinity');
  if size(value, 1) > 1
    text = ['[' text ']'];
  end
end

function text = post(question, body)
  address = getenv('FADEPOWER_URL');
  if isempty(address)
    address = 'http://127.0.0.1:8000';
  end
  % Files keep the body and the key away from the shell and the process list.
  stem = tempname();
  files = strcat(stem, {'.json', '.reply', '.curl'});
  cleanup = onCleanup(@() cellfun(@remove, files));
  config = sprintf('url = %s\ndata-binary = %s\noutput = %s\nheader = %s\n', ...
    quoted([regexprep(address, '/+$', '') '/v1/allocate/' question]), quoted(['@' files{1}]), ...
    quoted(files{2}), quoted(['Authorization: Bearer ' getenv('FADEPOWER_API_KEY')]));
  save_text(files{1}, body);
  [status, output] = system(sprintf('curl -sS --max-time 120 -K "%s" 2>&1', save_text(files{3}, config)));
  if status ~= 0
    error('fadepower:unreachable', 'No answer from %s: %s', address, output);
  end
  text = fileread(files{2});
end

function text = quoted(text)
  text = ['"' regexprep(text, '(["\\])', '\\$1') '"'];
end

function path = save_text(path, text)
  file = fopen(path, 'w');
  fwrite(file, text);
  fclose(file);
end

function remove(path)
  if exist(path, 'file')
    delete(path);
  end
end
