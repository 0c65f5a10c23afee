function reply = fadepower(question, gamma, varargin)
%FADEPOWER Ask a Fadepower service for the power on each fading block.
%   REPLY = FADEPOWER(QUESTION, GAMMA, NAME, VALUE, ...) works in MATLAB and GNU Octave.
%   QUESTION is 'short-term', 'min-power', 'long-term', 'max-rate', 'schedule' or 'evaluate'. GAMMA
%   holds power gains |h|^2, or complex coefficients h. A codeword lies along its last dimension, or
%   along 'axis', which counts from 0: with 'axis', 0 each column is a codeword. The options are
%   the fields of the HTTP API. REPLY.powers is shaped like GAMMA, and REPLY.credit like the
%   'credit' given.
%
%   An option for each block, such as 'noise_power', expands to the size of GAMMA as it would in
%   GAMMA .* VALUE. A vector that does not expand in that way has one entry a block. An option
%   for each codeword, such as 'power', expands to the dimensions that are left; if one is left, a
%   row and a column both serve. Further leading dimensions are a sweep, such as a column of 30
%   powers beside 4 codewords, and the results then have those dimensions first.
%
%   For 'schedule' the last dimension that is left counts the users, and any others count cells.
%
%   The service's doubts about the input are warnings with the identifier fadepower:doubt.
%
%   The service's address (http://HOST:PORT or unix://PATH) and key come from the environment
%   variables FADEPOWER_URL and FADEPOWER_API_KEY. A call to this machine uses no proxy.
%
%   Example:
%     reply = fadepower('short-term', [1.2 0.4 2.1 0.05], 'constellation', '16qam', 'power', 4);
%
%   It needs curl, which comes with Windows, macOS and Linux: webwrite would drop the message
%   that says why a request was refused.

  if nargin < 2 || mod(numel(varargin), 2) ~= 0 || ~isnumeric(gamma)
    error('fadepower:usage', 'Give a question, an array of gains, and name-value pairs.');
  end
  names = cellfun(@char, varargin(1:2:end), 'UniformOutput', false);
  values = varargin(2:2:end);
  keys = regexprep(lower(names), '[\s_-]', '');  % as the service compares names
  along = [values{strcmp(keys, 'axis')}];

  shape = size(gamma);
  if isrow(gamma) && isempty(along)
    shape = numel(gamma);
  end
  within = codeword_dimensions(shape, along, [values{strcmp(keys, 'blocks')}]);
  codewords = shape(~within);
  schedules = strcmp(question, 'schedule');
  % Both parts of h are sent, so that the service can refuse an h .* conj(h) that stayed complex.
  if isreal(gamma)
    members = {member('gamma', gamma, shape)};
  else
    members = {member('h_real', real(gamma), shape), member('h_imag', imag(gamma), shape)};
  end
  for k = 1:numel(names)
    value = values{k};
    if ischar(value) || isa(value, 'string')
      value = cellstr(value);
    end
    if isscalar(value)
      sent = [];
    elseif strcmp(keys{k}, 'axis')
      sent = numel(value);
    elseif schedules && any(strcmp(keys{k}, {'power', 'powerdb', 'totalpower', 'maxusers'}))
      sent = by_codeword(value, codewords(1:end - 1));
    elseif any(strcmp(keys{k}, {'noisepower', 'noisepowerdb', 'maxpower', 'floorpower', ...
                                'resources', 'constellation', 'powers'})) ...
           || (strcmp(keys{k}, 'weights') && ~schedules)
      sent = by_block(names{k}, value, shape, within);
    else
      sent = by_codeword(value, codewords);
    end
    members{end + 1} = member(names{k}, value, sent);
  end

  reply = post(char(question), ['{' strjoin(members, ',') '}']);
  if isfield(reply, 'warnings')
    cellfun(@(doubt) warning('fadepower:doubt', '%s', doubt), reply.warnings);
  end
  for field = {'powers', 'block_information', 'resources'}
    if isfield(reply, field{1}) && numel(reply.(field{1})) == numel(gamma)
      reply.(field{1}) = reshape(reply.(field{1}), size(gamma));
    elseif isfield(reply, field{1}) && isscalar(shape)  % a sweep over one vector
      reply.(field{1}) = squeeze(reply.(field{1}));
    end
  end
  if isfield(reply, 'credit')
    reply.credit = reshape(reply.credit, size(values{strcmp(keys, 'credit')}));
  end
  given = values(strcmp(keys, 'constellation'));
  if iscell(reply.constellation) && ~isempty(given) && isrow(given{1})
    reply.constellation = flattened(reply.constellation);
  elseif iscellstr(reply.constellation) && isempty(given) && isequal(shape(~within), ...
                                                                     numel(reply.constellation))
    % One name for each codeword lies as the codewords do, so that it can be sent back.
    reply.constellation = reshape(reply.constellation, shape .^ ~within);
  end
end

function within = codeword_dimensions(shape, along, blocks)
  within = false(size(shape));
  if isnumeric(along) && ~isempty(along) && all(along == round(along))
    within(mod(along, numel(shape)) + 1) = true;
  else
    within(end) = true;
    within(1) = within(1) || isequal(shape, [blocks, 1]);
  end
end

function sent = by_block(name, value, shape, within)
  % The service aligns the last dimensions, so the trailing ones that MATLAB drops are restored.
  sent = [size(value), ones(1, numel(shape) - ndims(value))];
  expands = numel(sent) == numel(shape) && all(sent == 1 | sent == shape);
  if isvector(value) && ~expands
    sent = numel(value);
  elseif isrow(value) && numel(shape) > 2 && ~within(2) && numel(value) == prod(shape(within))
    warning('fadepower:doubt', ['%s is a row, so it runs along dimension 2 of the gains, though ' ...
            'it has as many entries as a codeword has blocks. Lay it along the blocks with ' ...
            'reshape, or give it the size of the gains.'], name);
  end
end

function sent = by_codeword(value, codewords)
  if numel(codewords) <= 1 && (isrow(value) || (iscolumn(value) && isequal(codewords, numel(value))))
    sent = numel(value);
  else
    sent = [size(value), ones(1, numel(codewords) - ndims(value))];
  end
end

function names = flattened(names)
  while ~iscellstr(names)
    names = vertcat(names{:});
  end
end

function text = member(name, value, shape)
  % Octave's jsonencode writes 1e-17 as 0 and drops dimensions of 1, so arrays are written here.
  if ~iscellstr(value) && ~((isnumeric(value) || islogical(value)) && isreal(value))
    error('fadepower:usage', '%s must be real numbers, logicals or text.', name);
  end
  if iscell(value)
    pattern = '%s';
    entries = cellfun(@jsonencode, by_rows(value), 'UniformOutput', false);
  else
    pattern = '%.17g';
    entries = {by_rows(full(double(value)))};
  end
  for count = fliplr(shape(2:end))
    pattern = ['[' strjoin(repmat({pattern}, 1, count), ',') ']'];
  end
  text = '';
  if ~isempty(value)
    text = sprintf([pattern ','], entries{:});
  end
  if ~iscell(value)
    text = strrep(strrep(text, 'Inf', 'Infinity'), 'NA', 'NaN');
  end
  text = text(1:end - 1);
  if ~isempty(shape)
    text = ['[' text ']'];
  end
  text = [jsonencode(name) ':' text];
end

function entries = by_rows(value)
  entries = reshape(permute(value, ndims(value):-1:1), 1, []);
end

function reply = post(question, body)
  address = getenv('FADEPOWER_URL');
  if isempty(address)
    address = 'http://127.0.0.1:8000';
  end
  % Files keep the body and the key away from the shell and the process list.
  stem = tempname();
  files = strcat(stem, {'.json', '.reply', '.curl'});
  cleanup = onCleanup(@() cellfun(@remove, files));
  path = ['/v1/allocate/' question];
  if strcmp(question, 'evaluate')
    path = '/v1/evaluate';
  end
  settings = [route(address, path), { ...
    'data-binary', ['@' files{1}], 'output', files{2}, 'write-out', 'HTTP status %{http_code}', ...
    'header', 'Content-Type: application/json', ...
    'header', ['Authorization: Bearer ' getenv('FADEPOWER_API_KEY')]}];
  settings(2:2:end) = regexprep(settings(2:2:end), '(["\\])', '\\$1');
  save_text(files{1}, body);
  save_text(files{2}, '');
  save_text(files{3}, sprintf('%s = "%s"\n', settings{:}));
  [failed, output] = curl(files{3});
  status = regexp(output, 'HTTP status (\d+)', 'tokens', 'once');
  if failed || isempty(status)
    error('fadepower:unreachable', 'No answer from %s: %s', address, ...
          strtrim(regexprep(output, 'HTTP status \d+', '')));
  end
  reply = decode(fileread(files{2}), str2double(status{1}), address);
end

function settings = route(address, path)
  if strncmpi(address, 'unix://', 7)
    settings = {'unix-socket', address(8:end), 'url', ['http://localhost' path], 'noproxy', '*'};
    return
  end
  settings = {'url', [regexprep(address, '/+$', '') path]};
  host = regexprep(lower(address), {'^\w+://', '/.*', '.*@', ':\d*$'}, '');
  loopback = '^((.+\.)?localhost\.?|127(\.\d+){1,3}|0\.0\.0\.0|\[[0:]+1?\]|\[::ffff:127\..+\])$';
  if ~isempty(regexp(host, loopback, 'once'))
    settings = [settings, {'noproxy', '*'}];
  end
end

function [failed, output] = curl(config)
  command = sprintf('curl -sS --max-time 120 -K "%s" 2>&1', config);
  if isunix()
    % MATLAB puts its own libcurl and OpenSSL on this path, and the system's curl fails on them.
    [failed, output] = system(['env -u LD_LIBRARY_PATH ' command]);
    if failed ~= 127  % which means that this curl cannot start without the path
      return
    end
  end
  [failed, output] = system(command);
end

function reply = decode(text, status, address)
  try
    reply = jsondecode(text);
  catch
    reply = [];
  end
  if status == 502 || status == 504
    error('fadepower:unreachable', ['A proxy answered HTTP %d: it could not reach the service ' ...
          'at %s. Check that the service runs, and http_proxy and no_proxy.'], status, address);
  elseif status ~= 200 && isfield(reply, 'detail') && ischar(reply.detail)
    error('fadepower:refused', '%s', reply.detail);
  elseif status ~= 200 || ~isfield(reply, 'powers')
    error('fadepower:unreachable', ['%s answered HTTP %d, but not as Fadepower does. Check ' ...
          'FADEPOWER_URL and any proxy. The reply began: %s'], address, status, ...
          text(1:min(end, 200)));
  end
end

function save_text(path, text)
  file = fopen(path, 'w');
  fwrite(file, text);
  fclose(file);
end

function remove(path)
  if exist(path, 'file')
    delete(path);
  end
end
